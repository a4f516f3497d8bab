// The dialog that shows the video, or the still, behind an airing or an alert.

import { answerOf, byId, causeOf, channelLabel } from "./shared.js";
import { t } from "./words.js";

document.body.insertAdjacentHTML("beforeend", `
  <dialog id="player" aria-labelledby="player-title">
    <div class="heading">
      <h2 id="player-title"></h2>
      <a id="download" class="button" download>${t("Download")}</a>
      <button id="close" type="button" autofocus>${t("Close")}</button>
    </div>
    <video controls playsinline></video>
    <img alt="${t("The frame that was read")}">
    <p id="player-note" role="status" dir="auto"></p>
  </dialog>`);

const dialog = byId("player"), note = byId("player-note"), download = byId("download");
const video = dialog.querySelector("video"), still = dialog.querySelector("img");
let pending = null;

byId("close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => {
  if (dialog.open) return; // it was opened again before this event came
  if (history.state?.isPlaying) history.back();
  pending?.abort();
  video.removeAttribute("src");
  video.load();
});
// The player has an entry in the history, so that Back closes it and stays on the page.
addEventListener("popstate", () => dialog.close());
video.addEventListener("error", () => {
  note.textContent = t("This browser cannot play H.264 video. The download opens in any player.");
});

export async function play(address, channel, when) {
  byId("player-title").replaceChildren(channelLabel(channel, when));
  video.hidden = still.hidden = download.hidden = true;
  note.textContent = t("Cutting the video…");
  dialog.showModal();
  if (!history.state?.isPlaying) history.pushState({ isPlaying: true }, "");
  pending?.abort();
  pending = new AbortController();
  try {
    // One byte is enough to learn what there is, or why there is nothing.
    const answer = await answerOf(address, { headers: { Range: "bytes=0-0" }, signal: pending.signal });
    const shown = answer.headers.get("Content-Type").startsWith("video") ? video : still;
    shown.src = address;
    download.href = `${address}?download=1`;
    shown.hidden = download.hidden = false;
    note.textContent = "";
    if (shown === video) video.play().catch(() => {}); // a browser may want the play button pressed
  } catch (error) {
    if (error.name !== "AbortError") note.textContent = causeOf(error);
  }
}
