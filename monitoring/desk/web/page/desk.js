// The desk's page. Its address holds the chosen watchlist.

import { showAlerts } from "./desk-alerts.js";
import { showHealth } from "./desk-health.js";
import { answerOf, arrange, ask, byId, causeOf, element, say } from "./shared.js";
import { t } from "./words.js";

const ALERTS_AT_A_TIME = 30;
const POLL_MILLISECONDS = 2000;

let limit = ALERTS_AT_A_TIME, pending = null;
const buttons = new Map();

const chosenWatchlist = () => new URLSearchParams(location.search).get("watchlist") ?? "";

function watchlistButton(name) {
  const button = element("button", "", element("bdi", "", name || t("All watchlists")));
  button.addEventListener("click", () => {
    history.pushState(null, "", name ? `?${new URLSearchParams({ watchlist: name })}` : location.pathname);
    limit = ALERTS_AT_A_TIME;
    refresh();
  });
  return button;
}

function showWatchlists(names) {
  const chosen = chosenWatchlist();
  for (const name of ["", ...names]) {
    if (!buttons.has(name)) buttons.set(name, watchlistButton(name));
    buttons.get(name).setAttribute("aria-pressed", name === chosen);
  }
  arrange(byId("watchlists"), ["", ...names].map((name) => buttons.get(name)));
  const reported = names.length === 1 ? names[0] : chosen;
  byId("report").hidden = !names.includes(reported);
  byId("report").href = `report?${new URLSearchParams({ watchlist: reported, hours: byId("hours").value })}`;
}

async function refresh() {
  pending?.abort();
  pending = new AbortController();
  try {
    const [health, { alerts, more }] = await Promise.all([
      ask("health", { hours: byId("hours").value }, pending.signal),
      ask("alerts", { watchlist: chosenWatchlist(), limit }, pending.signal),
    ]);
    showHealth(health);
    showWatchlists(health.watchlists);
    showAlerts(alerts);
    byId("more").hidden = !more;
    byId("logout").hidden = !health.has_login;
    say("offline", "");
  } catch (error) {
    if (error.name !== "AbortError") say("offline", causeOf(error));
  }
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MILLISECONDS);
}

byId("health").open = !matchMedia("(max-width: 52rem)").matches; // on a phone, the alerts come first
byId("hours").addEventListener("change", refresh);
byId("more").addEventListener("click", () => {
  limit += ALERTS_AT_A_TIME;
  refresh();
});
byId("logout").addEventListener("click", async () => {
  await answerOf("logout", { method: "POST" });
  location.reload();
});
addEventListener("popstate", refresh);
poll();
