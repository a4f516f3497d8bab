// Sends each changed frame to surkhi label, and keeps trying while that is not running.
const RETRY_MILLISECONDS = 1000;
const CONFLICT = 409;
// With this name, the server tells this tab's own earlier edit, whose answer was lost, from another tab's.
const editor = crypto.getRandomValues(new Uint32Array(2)).join("-");

export class Saver {
  #unsaved = new Set();
  #isSending = false;

  // `resolve` gets a frame's index and its stored version after a conflict, and says whether to overwrite that.
  constructor(frames, say, resolve) {
    Object.assign(this, { frames, say, resolve });
    addEventListener("beforeunload", (event) => {
      if (this.#unsaved.size || this.#isSending) event.preventDefault();
    });
  }

  save(index) {
    if (!this.#unsaved.size) this.say("Saving…");
    this.#unsaved.add(index);
    this.#sendAll();
  }

  async #send(index) {
    const frame = this.frames[index];
    const { revision = 0, lines, removed = [] } = frame;
    const body = JSON.stringify({ revision, editor, lines, removed, checked: frame.checked !== false });
    const response = await fetch(`frames/${index}`, { method: "PUT", body });
    if (response.status === CONFLICT) {
      const stored = (await (await fetch("frames")).json())[index];
      this.say("Not saved: this frame was changed in another tab", true);
      frame.revision = stored.revision;
      if (await this.resolve(index, stored)) this.#unsaved.add(index);
    } else if (response.ok) frame.revision = (await response.json()).revision;
    else throw new Error(await response.text());
  }

  async #sendAll() {
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.#unsaved.size) {
      const [index] = this.#unsaved;
      this.#unsaved.delete(index);
      try {
        await this.#send(index);
      } catch (error) {
        this.#unsaved.add(index);
        const stopped = "surkhi label is not running. Keep this tab open, and start it again with the same --out";
        this.say(`Not saved: ${error instanceof TypeError ? stopped : error.message}`, true);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
      }
    }
    this.#isSending = false;
    this.say("Saved");
  }
}
