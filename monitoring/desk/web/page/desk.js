// The desk's page. Its address holds the filters of the alerts, or the one alert that a notification has linked to.

import { showAlerts } from "./desk-alerts.js";
import { showHealth } from "./desk-health.js";
import { BOUNDS, PeriodFields } from "./period.js";
import { addressOf, answerOf, arrange, ask, byId, causeOf, element, inAddress, say, setAddress, setChoices } from "./shared.js";
import { t } from "./words.js";

const FILTERS = ["q", "channel", ...BOUNDS];
const DOWNLOADS = { report: "report", workbook: "report.xlsx" };
const ALERTS_AT_A_TIME = 30;
// The page is renewed this often, or less if that would keep the server busy over a fifth of the time.
const POLL_MILLISECONDS = 2000, REST_PER_WORK = 4;

const form = byId("search"), fields = form.elements;
const period = new PeriodFields(fields, byId("periods"), { choose: go, change: submit, complain: (message) => say("problem", message) });
const buttons = new Map();
let limit = ALERTS_AT_A_TIME, pending = null, shownAddress = null, health = { watchlists: [], channels: [] };

const viewInAddress = () => inAddress(["watchlist", ...FILTERS, "alert"]);

const viewInForm = () => ({ ...inAddress(["watchlist"]), q: fields.q.value.trim(), channel: fields.channel.value, ...period.entered() });

function fillForm() {
  const view = viewInAddress();
  fields.q.value = view.q ?? "";
  setChoices(fields.channel, t("All channels"), [...fields.channel.options].slice(1).map(({ value }) => [value, value]), view.channel ?? "");
  period.fill(view);
}

// The form is not filled again here, or a date that is half typed would be wiped.
function submit() {
  setAddress(viewInForm());
  limit = ALERTS_AT_A_TIME;
  refresh();
}

function go(changes) {
  setAddress({ ...viewInForm(), ...changes });
  fillForm();
  submit();
}

function watchlistButton(name) {
  const button = element("button", "", element("bdi", "", name || t("All watchlists")));
  button.type = "button";
  button.addEventListener("click", () => go({ watchlist: name }));
  return button;
}

function showControls({ watchlists, channels }, view) {
  for (const name of ["", ...watchlists]) {
    if (!buttons.has(name)) buttons.set(name, watchlistButton(name));
    buttons.get(name).setAttribute("aria-pressed", name === (view.watchlist ?? ""));
  }
  arrange(byId("watchlists"), ["", ...watchlists].map((name) => buttons.get(name)));
  setChoices(fields.channel, t("All channels"), channels.map(({ name }) => [name, name]), view.channel ?? "");
  period.showChosen(view);
  const reported = { watchlist: watchlists.length === 1 ? watchlists[0] : "", ...view };
  for (const [id, route] of Object.entries(DOWNLOADS)) {
    byId(id).hidden = !watchlists.length || "alert" in view;
    byId(id).href = route + addressOf(reported);
  }
  form.hidden = "alert" in view;
  byId("all-alerts").hidden = !form.hidden;
  byId("clear").hidden = !FILTERS.some((name) => name in view);
}

function noteIfNone(view) {
  if (view.alert) return t("There is no such alert. It may have been deleted because it was old.");
  if (FILTERS.some((name) => name in view)) return t("No alert matches these filters.");
  return t("No alerts yet. They appear here as soon as a keyword is on screen.");
}

// A mistake in the search does not keep the channels from being shown.
async function refreshAlerts(view, signal) {
  try {
    const { alerts, more } = await ask("alerts", { ...view, limit }, signal);
    showAlerts(alerts, noteIfNone(view));
    byId("more").hidden = !more;
    say("problem", period.problem());
  } catch (error) {
    if (error.name !== "Error") throw error;
    showAlerts([], "");
    byId("more").hidden = true;
    say("problem", error.message);
  }
}

async function refresh() {
  pending?.abort();
  pending = new AbortController();
  shownAddress = location.search;
  const view = viewInAddress(), { signal } = pending;
  showControls(health, view); // a report must have the new filters before the server has answered
  try {
    [health] = await Promise.all([ask("health", { hours: byId("hours").value }, signal), refreshAlerts(view, signal)]);
    showHealth(health);
    showControls(health, view);
    byId("logout").hidden = !health.has_login;
    say("offline", "");
  } catch (error) {
    if (error.name !== "AbortError") say("offline", causeOf(error));
  }
}

async function poll() {
  const began = performance.now();
  if (!document.hidden) await refresh();
  setTimeout(poll, Math.max(POLL_MILLISECONDS, REST_PER_WORK * (performance.now() - began)));
}

byId("health").open = !matchMedia("(max-width: 52rem)").matches; // on a phone, the alerts come first
byId("hours").addEventListener("change", refresh);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
fields.channel.addEventListener("change", submit);
fields.q.addEventListener("input", () => fields.q.value || submit());
byId("clear").addEventListener("click", () => go(Object.fromEntries(FILTERS.map((name) => [name, ""]))));
byId("all-alerts").addEventListener("click", submit);
byId("more").addEventListener("click", () => {
  limit += ALERTS_AT_A_TIME;
  refresh();
});
byId("logout").addEventListener("click", async () => {
  await answerOf("logout", { method: "POST" });
  location.reload();
});
addEventListener("popstate", () => {
  if (location.search === shownAddress) return; // the player was closed
  fillForm();
  refresh();
});
fillForm();
poll();
