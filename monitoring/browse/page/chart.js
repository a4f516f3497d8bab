// Stacked bars of airings by channel. Dragging over them, or choosing by keyboard, gives a range of time.

import { between, clock, colourOf, day, duration, airings, moment, number, secondsAhead, shortDay, timecode } from "./shared.js";
import { isolated, t } from "./words.js";

const MARGIN = { left: 40, right: 4, top: 8, bottom: 20 }; // pixels
const LABEL_SPACING = 90; // pixels, at least
const MINUTE = 60, HOUR = 3600, DAY = 86400;
const LABEL_STEPS = [1, 2, 5, 10, 30, ...[1, 2, 5, 10, 30].map((n) => n * MINUTE), ...[1, 2, 3, 6, 12, 24].map((n) => n * HOUR)];

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// A round and even number, so that the middle line is whole too.
function axisTop(highest) {
  const power = 10 ** Math.floor(Math.log10(highest));
  return [2, 3, 4, 6, 8, 10].map((factor) => factor * power).find((top) => top >= highest && top % 2 === 0);
}

export class Chart {
  #timeline = null;
  #rows = [];
  #anchor = null; // the bar at which a choice began
  #cursor = null;
  #dragging = false;
  #highlight = shape("rect", { class: "chosen" });

  constructor(svg, note, onRange) {
    Object.assign(this, { svg, note, onRange });
    new ResizeObserver(() => this.#draw()).observe(svg);
    svg.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      svg.setPointerCapture(event.pointerId);
      this.#dragging = true;
      this.#choose(this.#barAt(event));
    });
    svg.addEventListener("pointermove", (event) => this.#choose(this.#barAt(event), this.#dragging));
    svg.addEventListener("pointerup", () => this.#dragging && this.#narrow());
    for (const name of ["pointerleave", "pointercancel", "blur"]) svg.addEventListener(name, () => this.#cancel());
    svg.addEventListener("keydown", (event) => this.#onKey(event));
  }

  show(timeline) {
    if (this.#dragging) return; // the bars must not move under the pointer
    this.#timeline = timeline;
    this.#rows = Object.entries(timeline.counts);
    this.svg.toggleAttribute("hidden", !this.#rows.length);
    if (this.#cursor !== null && Math.max(this.#anchor, this.#cursor) >= this.#bars) this.#cursor = null;
    this.#draw();
  }

  get #bars() { return this.#rows[0]?.[1].length ?? 0; }
  get #barWidth() { return (this.svg.clientWidth - MARGIN.left - MARGIN.right) / this.#bars; }
  get #chosen() { return [Math.min(this.#anchor, this.#cursor), Math.max(this.#anchor, this.#cursor) + 1]; }
  #x(bar) { return MARGIN.left + bar * this.#barWidth; }
  #time(bar) { return this.#timeline.start + bar * this.#timeline.step; }

  #barAt(event) {
    return Math.floor((event.clientX - this.svg.getBoundingClientRect().left - MARGIN.left) / this.#barWidth);
  }

  #onKey(event) {
    const from = this.#cursor ?? -1;
    const moves = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: this.#bars - 1 };
    if (event.key in moves) this.#choose(moves[event.key], event.shiftKey);
    else if (event.key === "Enter" && this.#cursor !== null) this.#narrow();
    else if (event.key === "Escape") this.#cancel();
    else return;
    event.preventDefault();
  }

  #choose(bar, extending = false) {
    const isNew = this.#cursor === null || !extending;
    this.#cursor = Math.max(0, Math.min(bar, this.#bars - 1));
    if (isNew) this.#anchor = this.#cursor;
    this.#describe();
  }

  #cancel() {
    this.#dragging = false;
    this.#cursor = null;
    this.#describe();
  }

  #narrow() {
    const [since, until] = this.#chosen.map((bar) => this.#time(bar));
    this.#cancel();
    this.onRange(since, until, this.#timeline.dated);
  }

  #describe() {
    if (!this.#timeline) return;
    const { dated, step, undated } = this.#timeline;
    if (this.#cursor === null) {
      this.#highlight.setAttribute("width", 0);
      const length = step <= DAY ? duration(step) : t("{count} days", { count: step / DAY });
      const notes = this.#bars ? [t("Each bar is {length}. Drag across the chart to narrow the period.", { length })] : [];
      if (this.#bars && !dated) notes.push(t("The recordings have no dates, so times are from the start of each."));
      if (undated) notes.push(t("Not drawn: {airings} without a date.", { airings: airings(undated) }));
      this.note.textContent = notes.join(" ");
      return;
    }
    const [first, stop] = this.#chosen;
    const place = { x: this.#x(first), width: (stop - first) * this.#barWidth, height: this.svg.clientHeight - MARGIN.bottom };
    for (const [name, value] of Object.entries(place)) this.#highlight.setAttribute(name, value);
    const ends = [first, stop].map((bar) => (dated ? moment(new Date(1000 * this.#time(bar))) : timecode(this.#time(bar))));
    const sums = this.#rows.map(([channel, counts]) => [channel, counts.slice(first, stop).reduce((a, b) => a + b)]);
    const parts = sums.filter(([, sum]) => sum).map(([channel, sum]) => t("{count} on {channel}", { count: number(sum), channel: isolated(channel) }));
    this.note.textContent = `${between(...ends)}: ${parts.join(", ") || t("none")}`;
  }

  // The bars that begin on round times, far enough apart for a label each.
  #labels() {
    const { dated, step } = this.#timeline;
    const least = Math.ceil(LABEL_SPACING / this.#barWidth) * step;
    const every = LABEL_STEPS.find((seconds) => seconds >= least && seconds % step === 0) ?? Math.ceil(least / Math.max(step, DAY)) * Math.max(step, DAY);
    const ahead = dated ? secondsAhead(new Date(1000 * this.#time(0))) : 0;
    const labels = [];
    for (let bar = 0; bar < this.#bars; bar++) {
      const seconds = Math.round(this.#time(bar)), date = new Date(1000 * seconds);
      if (step >= DAY ? (bar * step) % every : (seconds + ahead) % every) continue;
      const time = every < MINUTE ? clock(date) : clock(date).slice(0, 5);
      if (!dated) labels.push([bar, timecode(seconds)]);
      else if (every >= DAY) labels.push([bar, labels.length ? shortDay(date) : day(date)]);
      else labels.push([bar, labels.length && (seconds + ahead) % DAY ? time : `${isolated(shortDay(date))} ${time}`]);
    }
    return labels;
  }

  #draw() {
    const width = this.svg.clientWidth, floor = this.svg.clientHeight - MARGIN.bottom;
    const shapes = [];
    if (this.#bars && width) {
      const stacked = new Array(this.#bars).fill(0);
      const totals = stacked.map((_, bar) => this.#rows.reduce((sum, [, counts]) => sum + counts[bar], 0));
      const top = axisTop(Math.max(...totals));
      const y = (count) => floor - ((floor - MARGIN.top) * count) / top;
      for (const count of [0, top / 2, top]) {
        const label = count.toLocaleString("en", { notation: "compact" });
        shapes.push(shape("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(count), y2: y(count) }));
        shapes.push(shape("text", { x: MARGIN.left - 6, y: y(count) + 4, "text-anchor": "end" }, label));
      }
      const gap = Math.min(2, this.#barWidth / 5);
      for (const [channel, counts] of this.#rows) {
        counts.forEach((count, bar) => {
          if (!count) return;
          stacked[bar] += count;
          const place = { x: this.#x(bar) + gap / 2, y: y(stacked[bar]), width: this.#barWidth - gap, height: floor - y(count) };
          shapes.push(shape("rect", { class: "bar", fill: colourOf(channel), ...place }));
        });
      }
      for (const [bar, label] of this.#labels()) {
        const x = this.#x(bar);
        shapes.push(shape("line", { x1: x, x2: x, y1: floor, y2: floor + 5 }));
        const middle = Math.max(x, LABEL_SPACING / 2 + 5); // a label with a date must not lose its first digit at the edge
        if (x < width - LABEL_SPACING / 3) shapes.push(shape("text", { x: middle, y: floor + 17, "text-anchor": "middle" }, label));
      }
    }
    this.svg.replaceChildren(...shapes, this.#highlight);
    this.#describe();
  }
}
