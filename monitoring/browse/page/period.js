// The period of a search. Each bound is a date with an optional time, or a time into the recordings.

import { localTime } from "./shared.js";
import { t } from "./words.js";

export const BOUNDS = ["since", "until"];
// A date alone stands for that whole day.
const DEFAULT_TIMES = { since: "00:00:00", until: "24:00:00" };

const isDateAlone = (bound) => /^\d{4}-\d\d-\d\d$/.test(bound);

// The moment that a bound stands for, or null if it is no date.
function momentOf(name, bound = "") {
  const moment = new Date(isDateAlone(bound) ? `${bound}T${DEFAULT_TIMES[name]}` : bound);
  return /^\d{4}-/.test(bound) && !isNaN(moment) ? moment : null;
}

// Times go to the server in UTC, in case its time zone is not the browser's.
export function periodToSend(search) {
  const moments = BOUNDS.map((name) => [name, momentOf(name, search[name])]);
  return Object.fromEntries(moments.filter(([, moment]) => moment).map(([name, moment]) => [name, moment.toISOString()]));
}

function daysAgo(days) {
  const date = new Date();
  date.setDate(date.getDate() - days);
  return localTime(date).split("T")[0];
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
      const type = (search[name] ? momentOf(name, search[name]) : isDated) ? "date" : "text";
      if (date.type !== type) date.type = type;
      time.hidden = type !== "date";
    }
  }

  fill(search) {
    for (const name of BOUNDS) {
      const [date, time] = this.#pair(name), bound = search[name] ?? "", moment = momentOf(name, bound);
      [date.value, time.value] = moment && !isDateAlone(bound) ? localTime(moment).split("T") : [bound, ""];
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
