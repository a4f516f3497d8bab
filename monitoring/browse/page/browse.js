// The page. Its address holds the search and the open stories; the form and the results follow the address.

import { Chart } from "./chart.js";
import {
  addressOf, airings, arrange, ask, byId, causeOf, channelLabel, colourOf, element, inAddress, localTime, number, say, setAddress, setChoices, timecode,
} from "./shared.js";
import { BOUNDS, PeriodFields } from "./period.js";
import { StoryItem } from "./story.js";
import { t } from "./words.js";

const FILTERS = ["channel", "language", ...BOUNDS, "fuzzy"];
const FIELDS = ["q", ...FILTERS, "order"];
const DOWNLOADS = { report: "stories.html", workbook: "airings.xlsx", csv: "stories.csv" };
const STORIES_AT_A_TIME = 30;
// The index is checked for new captions this often, or less if that would keep the server busy over a fifth of the time.
const POLL_MILLISECONDS = 1500, REST_PER_WORK = 4;

const form = byId("search"), fields = form.elements;
const chart = new Chart(byId("chart"), byId("chart-note"), (since, until, dated) => {
  const write = (seconds) => (dated ? localTime(new Date(1000 * seconds)) : timecode(seconds));
  go({ since: write(since), until: write(until) });
});
const period = new PeriodFields(fields, byId("periods"), { choose: go, change: submit, complain: (message) => say("problem", message) });
let summary = null, limit = STORIES_AT_A_TIME, items = new Map(), pending = null, shownAddress = null;

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

const searchInAddress = () => inAddress(FIELDS);

function searchInForm() {
  const entered = new FormData(form);
  return { ...Object.fromEntries(FIELDS.map((name) => [name, entered.get(name)?.trim() ?? ""])), ...period.entered() };
}

function setSearch(search) {
  if (addressOf(search) !== addressOf(searchInAddress())) setAddress({ ...search, ...inAddress(["open"]) });
  limit = STORIES_AT_A_TIME;
}

function noteOpenStories() {
  const open = [...items].filter(([, item]) => item.isOpen).map(([id]) => id).join();
  history.replaceState(history.state, "", addressOf({ ...searchInAddress(), open }) || location.pathname);
  shownAddress = location.search;
}

function go(changes) {
  setSearch({ ...searchInForm(), ...changes });
  fillForm();
  load();
}

function fillChoices() {
  const search = searchInAddress();
  setChoices(fields.channel, t("All channels"), summary.channels.map((name) => [name, name]), search.channel ?? "");
  setChoices(fields.language, t("All languages"), Object.entries(summary.languages).map(([code, name]) => [code, t(name)]), search.language ?? "");
  period.adapt(search, summary.dated);
}

function fillForm() {
  const search = searchInAddress();
  fillChoices();
  for (const name of ["q", "order"]) fields[name].value = search[name] ?? "";
  period.fill(search);
  fields.fuzzy.checked = "fuzzy" in search;
}

function showLegend(counts, search) {
  const entries = Object.entries(counts).map(([channel, bars]) => {
    const entry = [...byId("legend").children].find((old) => old.dataset.channel === channel) ?? element("li", "", element("button", ""));
    const button = entry.firstChild, isChosen = channel.toLowerCase() === search.channel?.toLowerCase();
    entry.dataset.channel = channel;
    button.replaceChildren(channelLabel(channel, number(sum(bars))));
    button.setAttribute("aria-pressed", isChosen);
    button.onclick = () => go({ channel: isChosen ? "" : channel });
    return entry;
  });
  arrange(byId("legend"), entries);
}

function showResults({ stories, more, timeline }, search, followsAddress) {
  byId("airings").textContent = airings(sum(Object.values(timeline.counts).map(sum)) + timeline.undated);
  byId("all-times").hidden = !(search.since || search.until);
  showLegend(timeline.counts, search);
  chart.show(timeline);
  items = new Map(stories.map((story) => [story.id, items.get(story.id) ?? new StoryItem(noteOpenStories)]));
  for (const { open, ...story } of stories) {
    if (followsAddress) items.get(story.id).isOpen = open;
    items.get(story.id).show(story, search);
  }
  noteOpenStories();
  arrange(byId("stories"), [...items.values()].map((item) => item.node));
  byId("list-heading").hidden = !stories.length;
  byId("nothing").hidden = stories.length > 0;
  byId("more").hidden = !more;
}

// Stories are opened as the address says only on arriving at it. Afterwards the address follows the stories.
async function load({ quietly = false, followsAddress = false } = {}) {
  const search = searchInAddress();
  shownAddress = location.search;
  period.showChosen(search);
  pending?.abort();
  pending = new AbortController();
  document.title = search.q ? `${search.q} – Surkhi` : "Surkhi";
  byId("clear").hidden = !FILTERS.some((name) => search[name]);
  for (const [id, file] of Object.entries(DOWNLOADS)) byId(id).href = file + addressOf(search);
  if (!quietly) byId("results").setAttribute("aria-busy", true);
  try {
    const results = await ask("results", { ...search, ...inAddress(["open"]), limit }, pending.signal);
    byId("results").hidden = false;
    say("problem", period.problem());
    showResults(results, search, followsAddress);
    if (followsAddress) document.querySelector("#stories details[open]")?.scrollIntoView({ block: "nearest" });
  } catch (error) {
    if (error.name === "AbortError") return;
    byId("results").hidden = true;
    say("problem", causeOf(error));
  }
  byId("results").setAttribute("aria-busy", false);
}

async function refresh() {
  const isFirst = summary === null;
  summary = await ask("summary");
  summary.channels.forEach(colourOf); // each keeps its colour from one search to the next
  byId("desk-pages").hidden = !summary.desk;
  byId("commands").hidden = byId("index-name").hidden = summary.desk;
  byId("index-name").textContent = summary.path;
  for (const place of document.querySelectorAll(".index-path")) place.textContent = /\s/.test(summary.path) ? `"${summary.path}"` : summary.path;
  byId("empty").hidden = !summary.empty;
  document.querySelector("main").hidden = summary.empty;
  if (isFirst) fillForm();
  else fillChoices(); // what is being typed stays
  await load({ quietly: !isFirst, followsAddress: isFirst });
}

async function poll() {
  const began = performance.now();
  try {
    if (!summary || (!document.hidden && (await ask("revision")) !== summary.revision)) await refresh();
    say("offline", "");
  } catch (error) {
    say("offline", causeOf(error));
  }
  setTimeout(poll, Math.max(POLL_MILLISECONDS, REST_PER_WORK * (performance.now() - began)));
}

// The form is not filled again here, or a date that is half typed would be wiped.
function submit() {
  setSearch(searchInForm());
  load();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
for (const name of ["channel", "language", "fuzzy", "order"]) fields[name].addEventListener("change", submit);
fields.q.addEventListener("input", () => fields.q.value || submit());
byId("clear").addEventListener("click", () => {
  go(Object.fromEntries(FILTERS.map((name) => [name, ""])));
  fields.q.focus();
});
byId("all-times").addEventListener("click", () => {
  go({ since: "", until: "" });
  byId("chart").focus();
});
byId("more").addEventListener("click", async () => {
  const shown = items.size;
  limit += STORIES_AT_A_TIME;
  await load();
  byId("stories").children[shown]?.querySelector("summary").focus();
});
addEventListener("popstate", () => {
  if (location.search === shownAddress) return; // the player was closed
  limit = STORIES_AT_A_TIME;
  fillForm();
  load({ followsAddress: true });
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select") || byId("player").open) return;
  event.preventDefault();
  fields.q.select();
});
poll();
