// One story in the list, which opens to its airings.

import { play } from "./player.js";
import {
  arrange, ask, causeOf, channelLabel, duration, element, fromTemplate, moment, number, setText, span, timecode,
} from "./shared.js";
import { isolated, t } from "./words.js";

const AIRINGS_AT_A_TIME = 20;
const PICTURE_SCALE = 0.7; // of the stored picture, which makes its letters about as large as the text's

function setPicture(image, caption) {
  const address = `pictures/${caption}`;
  if (image.getAttribute("src") === address) return;
  image.onload = () => { image.width = PICTURE_SCALE * image.naturalWidth; };
  image.onerror = () => { image.hidden = true; };
  image.hidden = false;
  image.src = address;
}

function describeTimes(story, isInPeriod) {
  const lines = story.airtime ? [t("{duration} on air", { duration: duration(story.airtime) })] : [];
  if (story.first) {
    const first = new Date(story.first), channel = { channel: isolated(story.channels[0]) };
    lines.push(story.first === story.last ? moment(first) : span(first, new Date(story.last)));
    if (story.channels.length > 1) lines[0] += isInPeriod ? t(", first in this period on {channel}", channel) : t(", first on {channel}", channel);
  }
  return lines.join("\n");
}

function airingRow(airing, story) {
  const row = fromTemplate("airing"), button = row.querySelector(".play"), image = row.querySelector("img");
  const isStill = airing.end === 0;
  const place = isStill ? t("Image") : timecode(airing.start);
  const when = airing.time === null ? place : moment(new Date(1000 * airing.time));
  const lasted = { duration: duration(airing.end - airing.start) };
  const length = airing.kind === "crawl" ? t("{duration}, crawl", lasted) : t("{duration}, static", lasted);
  const file = element("bdi", "quiet", airing.source.split(/[\\/]/).pop());
  file.title = `${airing.source} (${place})`;
  row.querySelector(".when").append(when, element("span", "quiet", isStill ? "" : length));
  row.querySelector(".where").append(channelLabel(airing.channel), airing.source === airing.channel ? "" : file);
  setText(row.querySelector(".seen"), airing.text === story.text ? [] : airing.parts, story);
  setPicture(image, airing.caption);
  image.alt = airing.text;
  const note = row.querySelector(".no-footage");
  if (!airing.footage) {
    note.textContent = isStill ? t("No image") : t("No video");
    note.title = t("Its video was not kept, or its file has moved or changed.");
    button.remove();
    return row;
  }
  note.remove();
  button.textContent = isStill ? t("Show") : t("Play");
  button.setAttribute("aria-label", `${button.textContent} ${airing.channel}, ${when}`);
  button.addEventListener("click", () => play(`footage/${airing.caption}`, airing.channel, when));
  return row;
}

export class StoryItem {
  node = fromTemplate("story");
  #story = null;
  #filters = null;
  #limit = AIRINGS_AT_A_TIME;
  #rows = new Map();
  #pending = null;

  constructor(onToggle) {
    this.#part("details").addEventListener("toggle", () => {
      onToggle();
      this.#loadAirings();
    });
    this.#part(".more-airings").addEventListener("click", () => {
      this.#limit *= 3;
      this.#loadAirings();
    });
  }

  #part(selector) { return this.node.querySelector(selector); }

  get isOpen() { return this.#part("details").open; }

  set isOpen(isOpen) { this.#part("details").open = isOpen; }

  show(story, filters) {
    const isSame = JSON.stringify([story, filters]) === JSON.stringify([this.#story, this.#filters]);
    if (isSame) return;
    this.#story = story;
    this.#filters = filters;
    this.#part(".count").textContent = story.count ? number(story.count) : "…";
    this.#part(".unit").textContent = [t("continued"), t("airing")][story.count] ?? t("airings");
    setText(this.#part(".wording"), story.parts, story);
    setPicture(this.#part(".wording img"), story.caption);
    const labels = story.coverage.map(({ channel, count, first }) => {
      const label = channelLabel(channel, number(count));
      const time = { time: moment(new Date(1000 * first)) };
      if (first !== null) label.title = filters.since ? t("First in this period at {time}", time) : t("First at {time}", time);
      return label;
    });
    this.#part(".channels").replaceChildren(...labels);
    this.#part(".times").textContent = describeTimes(story, Boolean(filters.since));
    this.#loadAirings();
  }

  async #loadAirings() {
    if (!this.#part("details").open) return;
    this.#pending?.abort();
    this.#pending = new AbortController();
    try {
      const parameters = { ...this.#filters, story: this.#story.id, limit: this.#limit };
      const { airings, more } = await ask("airings", parameters, this.#pending.signal);
      const rowOf = (airing, key) => [key, this.#rows.get(key) ?? airingRow(airing, this.#story)];
      this.#rows = new Map(airings.map((airing) => rowOf(airing, JSON.stringify(airing))));
      arrange(this.#part(".airings"), [...this.#rows.values()]);
      this.#part(".more-airings").hidden = !more;
    } catch (error) {
      if (error.name !== "AbortError") this.#part(".airings").replaceChildren(element("p", "problem", causeOf(error)));
    }
  }
}
