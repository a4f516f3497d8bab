// The list of alerts, the latest first.

import { play } from "./player.js";
import { arrange, byId, channelLabel, element, fromTemplate, moment, number, say, setText } from "./shared.js";
import { t } from "./words.js";

let rows = new Map();

function alertRow(alert) {
  const row = fromTemplate("alert"), button = row.querySelector(".frame"), image = row.querySelector("img");
  const when = moment(new Date(1000 * alert.time));
  image.onerror = () => { image.hidden = true; };
  image.src = `alerts/${alert.id}.jpg`;
  button.setAttribute("aria-label", `${t("Play")} ${alert.channel}, ${when}`);
  button.addEventListener("click", () => play(`alerts/${alert.id}.mp4`, alert.channel, when));
  setText(row.querySelector(".wording"), alert.parts, alert);
  const facts = [element("span", "quiet", when), element("bdi", "watchlist quiet"), element("span", "repeats quiet")];
  row.querySelector(".about").append(channelLabel(alert.channel), ...facts);
  return row;
}

export function showAlerts(alerts, noteIfNone) {
  rows = new Map(alerts.map((alert) => [alert.id, rows.get(alert.id) ?? alertRow(alert)]));
  for (const { id, repeats, watchlist } of alerts) {
    rows.get(id).querySelector(".watchlist").textContent = watchlist;
    rows.get(id).querySelector(".repeats").textContent = repeats ? t("shown {count} times", { count: number(repeats + 1) }) : "";
  }
  arrange(byId("alerts"), [...rows.values()]);
  say("no-alerts", alerts.length ? "" : noteIfNone);
}
