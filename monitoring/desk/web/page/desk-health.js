// Each channel's state with its gaps in coverage, and the desk's own problems.

import { arrange, byId, channelLabel, duration, element, fromTemplate, number, span } from "./shared.js";
import { isolated, t } from "./words.js";

const STATES = { starting: t("Starting"), live: t("Live"), behind: t("Falling behind"), down: t("Down") };

let rows = new Map();

function gapMark(gap, { since, until }) {
  const mark = element("span", "");
  const percent = (seconds) => `${(100 * seconds) / (until - since)}%`;
  Object.assign(mark.style, { left: percent(gap.start - since), width: percent(gap.end - gap.start) });
  return mark;
}

function gapRow(gap) {
  const period = span(new Date(1000 * gap.start), new Date(1000 * gap.end));
  const cause = element("span", "quiet", `${duration(gap.end - gap.start)}: ${t(gap.cause)}`);
  if (gap.detail) cause.append(` (${isolated(gap.detail)})`);
  return element("li", "", period, cause);
}

function coverageOf({ since, until, uncovered, gap_count: count }) {
  if (!count) return t("No gaps");
  const percent = Math.floor(1000 * (1 - uncovered / (until - since))) / 10; // rounded down, so that a gap never gives 100
  return t("Covered: {percent}%. Gaps: {count}, {duration} in all.", { percent, count: number(count), duration: duration(uncovered) });
}

function fillChannel(row, channel) {
  const part = (name) => row.querySelector(`.${name}`);
  part("name").replaceChildren(channelLabel(channel.name));
  part("state").textContent = STATES[channel.state];
  part("state").className = `state ${channel.state}`;
  part("bar").replaceChildren(...channel.gaps.map((gap) => gapMark(gap, channel)));
  part("share").textContent = coverageOf(channel);
  part("cause").textContent = channel.state === "behind" ? duration(channel.delay) : t(channel.problem);
  const gaps = JSON.stringify(channel.gaps);
  if (row.dataset.gaps !== gaps) part("gaps").replaceChildren(...channel.gaps.map(gapRow).reverse());
  row.dataset.gaps = gaps;
}

function problemsOf({ config_problem: config, index_problem: index, video_problem: video, disk, recipients }) {
  const problems = [];
  if (config) problems.push(t("An edit of the settings is not in use: {cause}", { cause: isolated(config) }));
  if (index) problems.push(t("The index cannot be written, but alerts continue: {cause}", { cause: isolated(index) }));
  if (video) problems.push(t("The video's disk cannot be used, so no video is being recorded: {cause}", { cause: isolated(video) }));
  else if (!disk.can_record) problems.push(t("The disk is nearly full, so no video is being recorded."));
  else if (disk.is_nearly_full) problems.push(t("The disk is nearly full, so the oldest video is being deleted."));
  for (const { name, waiting, failure } of recipients.filter(({ failure }) => failure)) {
    const values = { name: isolated(name), count: number(waiting), cause: isolated(failure) };
    problems.push(t("Notifications waiting for {name}: {count}. {cause}", values));
  }
  return problems;
}

export function showHealth(health) {
  const { channels, disk } = health;
  rows = new Map(channels.map(({ name }) => [name, rows.get(name) ?? fromTemplate("channel")]));
  for (const channel of channels) fillChannel(rows.get(channel.name), channel);
  arrange(byId("channels"), [...rows.values()]);
  const live = channels.filter(({ state }) => state === "live").length;
  byId("health-summary").textContent = t("{live} of {count} live", { live, count: channels.length });
  byId("health-summary").className = `state ${live === channels.length ? "live" : "down"}`;
  byId("disk").textContent = t("Free disk space: {size} GB", { size: (disk.free / 1e9).toFixed(1) });
  const problems = problemsOf(health);
  if (problems.join("") !== byId("problems").textContent) byId("problems").replaceChildren(...problems.map((text) => element("li", "problem", text)));
}
