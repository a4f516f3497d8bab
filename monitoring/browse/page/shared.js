// What the parts of the page share: asking the server, and wording numbers, times and channels.
// Whatever comes from the index enters the page as text, never as markup.

import { isolated, locale, t } from "./words.js";

const LOGIN_NEEDED = 401; // HTTP status

export const byId = (id) => document.getElementById(id);

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

// The server gives a mistake in a search as a wording and its values, so that it can be translated.
async function refusalOf(answer) {
  if (!answer.headers.has("X-Mistake")) return t(await answer.text());
  const [wording, values] = JSON.parse(answer.headers.get("X-Mistake"));
  return t(wording, Object.fromEntries(Object.entries(values).map(([name, value]) => [name, isolated(value)])));
}

export async function answerOf(address, options) {
  const answer = await fetch(address, options);
  if (answer.status === LOGIN_NEEDED) location.reload(); // which leads to the login page
  if (!answer.ok) throw new Error(await refusalOf(answer));
  return answer;
}

export async function ask(route, parameters = "", signal = undefined) {
  return (await answerOf(`${route}?${new URLSearchParams(parameters)}`, { signal })).json();
}

export const causeOf = (error) =>
  error instanceof TypeError ? t("Surkhi does not answer. Start it again, and open the address that it prints.") : error.message;

// Show a message in its place on the page, or hide that place.
export function say(id, message) {
  byId(id).hidden = !message;
  if (byId(id).textContent !== message) byId(id).textContent = message;
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// Put `nodes` in `parent` while moving as few as possible, so that a live update keeps the focus and the scroll.
export function arrange(parent, nodes) {
  const focused = document.activeElement;
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, place) => {
    if (parent.children[place] !== node) parent.insertBefore(node, parent.children[place] ?? null);
  });
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

// Every second one of `parts` is a match. `style` has the language, direction and nastaleeq of the text.
export function setText(holder, parts, style) {
  const node = holder.querySelector(".text");
  holder.dir = style.direction;
  node.lang = style.language;
  node.classList.toggle("nastaleeq", style.nastaleeq);
  if (node.dataset.parts === JSON.stringify(parts)) return; // a selection outlasts a live update
  node.dataset.parts = JSON.stringify(parts);
  node.replaceChildren(...parts.map((part, place) => (place % 2 ? element("mark", "", part) : part)));
}

export const number = (count) => count.toLocaleString(locale);

export const airings = (count) => (count === 1 ? t("1 airing") : t("{count} airings", { count: number(count) }));

const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");

export const timecode = (seconds) => [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(twoDigits).join(":");

export function duration(seconds) {
  const whole = Math.round(seconds);
  const parts = [[Math.floor(whole / 3600), t("h")], [Math.floor(whole / 60) % 60, t("min")], [whole % 60, t("s")]];
  return parts.filter(([count]) => count).map((part) => part.join(" ")).join(" ") || `0 ${t("s")}`;
}

// Times are shown in the server's zone and not the browser's, so that they equal those in reports and notifications.
const offsetChanges = await ask("zone");
export const secondsAhead = (date) => (offsetChanges.findLast(([since]) => 1000 * since <= date) ?? offsetChanges[0])[1];

// A date whose UTC fields are those of the server's clock.
const shifted = (date) => new Date(date.getTime() + 1000 * secondsAhead(date));

// The form in which a date field and the address hold a time.
export const localTime = (date) => shifted(date).toISOString().slice(0, 19);

export const day = (date) => shifted(date).toLocaleDateString(locale, { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
export const shortDay = (date) => shifted(date).toLocaleDateString(locale, { day: "numeric", month: "short", timeZone: "UTC" });
export const clock = (date) => localTime(date).split("T")[1];
export const between = (start, end) => t("{start} to {end}", { start, end });

function zoneAt(date) {
  const ahead = secondsAhead(date);
  return isolated(`UTC${ahead < 0 ? "−" : "+"}${timecode(Math.abs(ahead)).slice(0, 5)}`);
}

// The page names today's zone once, so only a time from before a change of the clocks names its own.
export function moment(date) {
  const time = t("{day}, {time}", { day: day(date), time: clock(date) });
  return zoneAt(date) === zoneAt(new Date()) ? time : `${time} ${zoneAt(date)}`;
}

export const span = (start, end) => between(moment(start), day(start) === day(end) ? clock(end) : moment(end));

byId("zone").textContent = t("Times are in {zone}", { zone: zoneAt(new Date()) });

// The named parameters of the page's address that have a value.
export function inAddress(names) {
  const address = new URLSearchParams(location.search);
  return Object.fromEntries(names.filter((name) => address.get(name)).map((name) => [name, address.get(name)]));
}

export function addressOf(parameters) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)).toString();
  return query ? `?${query}` : "";
}

export function setAddress(parameters) {
  const address = addressOf(parameters);
  if (address !== location.search) history.pushState(null, "", address || location.pathname);
}

export function setChoices(select, all, choices, chosen) {
  const wanted = [["", all], ...choices];
  if (!wanted.some(([value]) => value === chosen)) wanted.push([chosen, chosen]);
  const held = [...select.options].map((option) => [option.value, option.label]);
  if (JSON.stringify(held) !== JSON.stringify(wanted)) select.replaceChildren(...wanted.map(([value, label]) => new Option(label, value)));
  select.value = chosen;
}

const COLOURS = [
  "#3b74c9", "#e58a1f", "#2a9d78", "#cf4a5b", "#8a63c4", "#4cb4d6", "#9a7447", "#d779b8", "#a3b82e", "#6d7a88", "#e6c440", "#1f6b73",
];
const GOLDEN_ANGLE = 137.5; // degrees of hue, which keep any number of further channels apart
const channelsSeen = [];

export function colourOf(channel) {
  const name = channel.toLowerCase();
  if (!channelsSeen.includes(name)) channelsSeen.push(name);
  const place = channelsSeen.indexOf(name);
  return COLOURS[place] ?? `hsl(${(place * GOLDEN_ANGLE) % 360} 45% ${place % 2 ? 42 : 62}%)`;
}

export function channelLabel(channel, note = "") {
  const label = element("span", "channel", element("bdi", "", channel));
  if (note) label.append(element("span", "quiet", note));
  label.style.setProperty("--colour", colourOf(channel));
  return label;
}
