// The period of a search. Each bound is a date with an optional time, or a time into the recordings.

import { localTime } from "./shared.js";
import { t } from "./words.js";

export const BOUNDS = ["since", "until"];
const DAY_MILLISECONDS = 86_400_000;

const isDate = (bound) => /^\d{4}-\d\d-\d\d/.test(bound);

// The fields hold times on the server's clock. An address may also have one that names its zone.
function onServerClock(bound) {
  const moment = new Date(bound);
  return /T.*[Z+-]/.test(bound) && !isNaN(moment) ? localTime(moment) : bound.replace(/T\d\d:\d\d$/, "$&:00");
}

function daysAgo(days) {
  const today = new Date(`${localTime(new Date())}Z`);
  return new Date(today - days * DAY_MILLISECONDS).toISOString().split("T")[0];
}

const periodOf = (button) => ({ since: daysAgo(button.dataset.first), until: daysAgo(button.dataset.last) });

export class PeriodFields {
  #fields;
  #buttons;

  constructor(fields, buttons, { choose, change, complain }) {
    this.#fields = fields;
    this.#buttons = buttons;
    for (const button of buttons.children) button.addEventListener("click", () => choose(periodOf(button)));
    for (const field of BOUNDS.flatMap((name) => this.#pair(name))) {
      field.addEventListener("change", change);
      field.addEventListener("blur", () => this.problem() && complain(this.problem()));
    }
  }

  #pair(name) { return [this.#fields[name], this.#fields[`${name}-time`]]; }

  // Without dates, a bound is a text field for a time into the recordings.
  adapt(search, isDated) {
    this.#buttons.hidden = !isDated;
    for (const name of BOUNDS) {
      const [date, time] = this.#pair(name);
      const type = (search[name] ? isDate(search[name]) : isDated) ? "date" : "text";
      if (date.type !== type) date.type = type;
      time.hidden = type !== "date";
    }
  }

  fill(search) {
    for (const name of BOUNDS) {
      const [date, time] = this.#pair(name), bound = search[name] ?? "";
      [date.value, time.value = ""] = isDate(bound) ? onServerClock(bound).split("T") : [bound];
    }
  }

  entered() {
    return Object.fromEntries(BOUNDS.map((name) => {
      const [date, time] = this.#pair(name).map((field) => field.value.trim());
      return [name, date && time ? `${date}T${time}` : date];
    }));
  }

  // A field that is half filled has no value, and would be left out silently.
  problem() {
    for (const [date, time] of BOUNDS.map((name) => this.#pair(name))) {
      if ([date, time].includes(document.activeElement)) continue;
      if (date.validity.badInput || time.validity.badInput) return t("A date or time is incomplete, so it is not used.");
      if (time.value && !date.value) return t("A time needs its date too.");
    }
    return "";
  }

  showChosen(search) {
    for (const button of this.#buttons.children) {
      const { since, until } = periodOf(button);
      button.setAttribute("aria-pressed", search.since === since && search.until === until);
    }
  }
}
