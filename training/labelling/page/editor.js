// The labelling page. `frames` mirrors labels.jsonl, and every change to a frame is sent at once.
import { boxOf, clipped, cornersOf, holds, moved, showsTheSame } from "./boxes.js";
import { drawCrop, drawFrame } from "./pictures.js";
import { Saver } from "./saving.js";

// The pointer takes hold of an edge from this far, and a drag begins after it, in pixels of the screen.
const REACH = 5;
const $ = (id) => document.getElementById(id);
const frames = await (await fetch("frames")).json();
const languages = await (await fetch("languages")).json();
$("language").append(...languages.map(({ name, code }) => new Option(name, code)));

// An entry of the queue is a line of a frame. For a frame in which nothing was found, its `line` is null.
const lineWaits = (line) => line.checked === false && !(line.repeat || line.cut || line.ignore);
const isWaiting = ({ index, line }) => (line ? lineWaits(line) : frames[index].checked === false);
const isThere = ({ index, line }) => (line ? frames[index].lines.includes(line) : !frames[index].lines.length);
const order = (entry) => (isWaiting(entry) ? 0 : 2) + (entry.line?.confidence ?? 1);
const entriesOf = ({ lines }, index) =>
  (lines.length ? lines : [null])
    .filter((line) => line?.checked !== false || lineWaits(line) || line.ignore)
    .map((line) => ({ index, line }));
const queue = frames.flatMap(entriesOf).sort((a, b) => order(a) - order(b));
const undoable = [];
const image = new Image();
const saver = new Saver(frames, say, resolveConflict);
let place = 0, drag = null;

const currentLine = () => (queue[place] && isThere(queue[place]) ? queue[place].line : null);
const isLoaded = () => image.complete && image.naturalWidth > 0;
const frameSize = () => [image.naturalWidth, image.naturalHeight];

function say(message, failed = false) {
  $("status").textContent = message;
  $("status").className = failed ? "failed" : "";
}

async function resolveConflict(index, stored) {
  $("conflict").returnValue = "";
  $("conflict").showModal();
  await new Promise((resolve) => $("conflict").addEventListener("close", resolve, { once: true }));
  if ($("conflict").returnValue !== "theirs") return true;
  frames[index] = stored;
  undoable.length = 0;
  queue.splice(place + 1, 0, ...entriesOf(stored, index));
  step(1);
  return false;
}

// Changing, and undoing

// Change some frames in a way that Undo can take back. A run of changes of one `kind` to one line is undone together.
function change(action, { kind, indexes = [queue[place].index] } = {}) {
  const entry = queue[place], last = undoable.at(-1);
  if (!kind || last?.kind !== kind || last.entry !== entry) {
    const states = indexes.map((index) => {
      const { lines, removed, checked } = frames[index];
      return { index, frame: { lines, removed, checked }, copies: structuredClone(lines) };
    });
    undoable.push({ entry, kind, states });
  }
  action();
  for (const index of indexes) saver.save(index);
  draw();
}

function undo() {
  const last = undoable.pop();
  if (!last) return;
  for (const { index, frame, copies } of last.states) {
    Object.assign(frames[index], frame).lines.forEach((line, number) => {
      for (const key of Object.keys(line)) delete line[key];
      Object.assign(line, copies[number]);
    });
    saver.save(index);
  }
  go(queue.indexOf(last.entry));
}

// An edited line has to be confirmed again.
function edit(values, kind) {
  const line = currentLine();
  if (line) change(() => Object.assign(line, { checked: false }, values), { kind });
}

const IN_USE = { ignore: false, repeat: false, cut: false };

function accept() {
  const line = currentLine(), entry = queue[place];
  if (!entry || !isThere(entry)) return;
  if (line && !line.text?.trim()) return ($("hint").textContent = "Type the text, or choose Unreadable or Not text.");
  if (line) edit({ ...IN_USE, checked: true, language: $("language").value });
  else change(() => (frames[entry.index].checked = true));
  goToWaiting();
}

function markUnreadable() {
  if (!currentLine()) return;
  edit({ ignore: true });
  goToWaiting();
}

// A logo or a sign is in many frames, so its unconfirmed boxes are removed from all of them.
function remove() {
  const line = currentLine();
  if (!line) return;
  const isCropped = frames[queue[place].index].cropped;
  const isSame = (other) => other === line || (!isCropped && other.checked === false && showsTheSame(line, other));
  const indexes = [...frames.keys()].filter((index) => frames[index].lines.some(isSame));
  const removeFrom = (frame) => {
    frame.removed = [...(frame.removed ?? []), ...frame.lines.filter(isSame).map(({ box, text }) => ({ box, text }))];
    frame.lines = frame.lines.filter((other) => !isSame(other));
  };
  change(() => indexes.map((index) => frames[index]).forEach(removeFrom), { indexes });
  goToWaiting();
  if (indexes.length > 1) $("hint").textContent = `The box was removed from ${indexes.length} frames.`;
}

function add(box) {
  const { index } = queue[place], frame = frames[index];
  const line = { box, text: "", language: $("language").value, confidence: 0, checked: false };
  change(() => (frame.lines = [...frame.lines, line]));
  select(index, line);
}

function addBelow() {
  if (!isLoaded() || frames[queue[place].index].cropped) return;
  const [columns, rows] = frameSize();
  const box = currentLine()?.box ?? clipped([columns / 4, rows * 0.7, columns / 2, rows / 12], frameSize());
  const hasRoomBelow = box[1] + 2 * box[3] <= rows;
  add(moved(box, 0, hasRoomBelow ? box[3] : -box[3], frameSize()));
}

function setLanguage(language) {
  if (currentLine()?.language !== language) edit({ language });
  go(place);
}

function nudge(across, down, isResizing) {
  if (!currentLine() || !isLoaded()) return;
  const { box } = currentLine(), [x, y, width, height] = box;
  const resized = clipped([x, y, width + across, height + down], frameSize());
  edit({ box: isResizing ? resized : moved(box, across, down, frameSize()) }, "nudging");
}

// Showing

function stateOf(entry) {
  const { line } = entry;
  if (!isThere(entry)) return "removed";
  if (!line) return isWaiting(entry) ? "no text was found" : "checked: it has no text";
  if (line.ignore) return "unreadable";
  if (line.checked !== false) return "checked";
  if (line.repeat || line.cut) return line.cut ? "cut off, so only its box is used" : "checked in another frame";
  return `not checked, confidence ${(line.confidence ?? 0).toFixed(2)}`;
}

function sourceOf(index) {
  const { video, file, image, time } = frames[index];
  const clock = time === undefined ? "" : ` at ${new Date(1000 * time).toISOString().slice(11, 19)}`;
  return `${video ?? file ?? image}${clock} (picture ${index + 1} of ${frames.length})`;
}

function showDoubts(line) {
  const doubtful = new Set(line && lineWaits(line) ? line.doubtful : []), words = line?.text?.split(" ") ?? [];
  const marked = (word) => Object.assign(document.createElement("mark"), { textContent: word });
  $("doubts").replaceChildren(...words.flatMap((word) => [doubtful.has(word) ? marked(word) : word, " "]));
}

function colourOf(line) {
  if (line === currentLine()) return "#0cf";
  if (lineWaits(line)) return "#e90";
  return line.checked === false || line.ignore ? "#aaa" : "#2d6";
}

function draw() {
  const there = queue.filter(isThere), done = there.filter((entry) => !isWaiting(entry)).length;
  $("count").textContent = `${done} of ${there.length} checked`;
  $("bar").value = there.length ? done / there.length : 1;
  $("end").hidden = done < there.length;
  if (!queue.length) return;
  const entry = queue[place], frame = frames[entry.index], line = currentLine();
  $("source").textContent = sourceOf(entry.index);
  $("facts").textContent = stateOf(entry);
  $("text").classList.toggle("checked", !isWaiting(entry));
  $("frame").hidden = Boolean(frame.cropped);
  $("crop").hidden = !entry.line;
  showDoubts(line);
  if (!isLoaded()) return;
  if (entry.line) drawCrop($("crop"), image, entry.line.box);
  if (frame.cropped) return;
  const boxes = frame.lines.map((other) => ({ box: other.box, colour: colourOf(other), isBold: other === line }));
  drawFrame($("frame"), image, drag?.box ? [...boxes, { box: drag.box, colour: "#fff", isBold: true }] : boxes);
}

// Moving through the queue

function go(to) {
  if (!queue.length) return draw();
  place = to;
  const entry = queue[place], line = currentLine(), source = new URL(`images/${entry.index}`, location).href;
  if (image.src !== source || (image.complete && !isLoaded())) {
    for (const id of ["crop", "frame"]) $(id).getContext("2d").reset();
    image.src = source;
  }
  const language = languages.find(({ code }) => code === (line?.language ?? $("language").value)) ?? languages[0];
  $("language").value = $("text").lang = language.code;
  $("entry").dir = $("text").dir = $("strip").dir = line ? language.direction : "ltr";
  $("entry").classList.toggle("nastaleeq", Boolean(line) && language.nastaleeq);
  $("text").value = line?.text ?? "";
  $("text").readOnly = !line;
  const absence = entry.line ? "This box was removed. Undo brings it back." : "Add each line, or press Enter if there is none.";
  $("text").placeholder = line ? "" : absence;
  $("hint").textContent = "";
  $("text").focus({ preventScroll: true });
  draw();
}

function step(by) {
  let to = place + by;
  while (queue[to] && !isThere(queue[to])) to += by;
  go(queue[to] ? to : place);
}

// After the last line, it returns to those that were skipped.
function goToWaiting() {
  const ahead = [...queue.slice(place + 1), ...queue.slice(0, place)];
  const next = ahead.find((entry) => isThere(entry) && isWaiting(entry));
  if (next) go(queue.indexOf(next));
  else step(1);
}

function select(index, line) {
  if (!queue.some((entry) => entry.line === line)) queue.splice(place + 1, 0, { index, line });
  go(queue.findIndex((entry) => entry.line === line));
}

// The keyboard and the buttons

const previous = () => step(-1), next = () => step(1);
// Each of these acts on a line and leaves it, so a held key or a double click would reach lines that nobody has seen.
const DECISIONS = [accept, markUnreadable, remove, addBelow];
for (const [id, action] of Object.entries({ previous, next, accept, unreadable: markUnreadable, remove, add: addBelow, undo })) {
  $(id).onclick = (event) => (event.detail > 1 && DECISIONS.includes(action) ? $("text").focus() : action());
}
$("language").onchange = () => setLanguage($("language").value);
$("text").oninput = () => edit({ ...IN_USE, text: $("text").value, language: $("language").value }, "typing");

// Keys go by their place on the keyboard, so that they work under Urdu and Arabic layouts.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PLAIN = { Enter: accept, NumpadEnter: accept, ArrowUp: previous, ArrowDown: next };
const WITH_ALT = { KeyU: markUnreadable, KeyX: remove, KeyN: addBelow, KeyZ: undo };
languages.forEach(({ code }, number) => (WITH_ALT[`Digit${number + 1}`] = () => setLanguage(code)));
document.onkeydown = (event) => {
  if (event.isComposing || event.ctrlKey || event.metaKey || event.getModifierState("AltGraph")) return;
  if ($("conflict").open || (!event.altKey && event.target.matches("button, select"))) return;
  const arrow = event.altKey && ARROWS[event.code], action = (event.altKey ? WITH_ALT : PLAIN)[event.code];
  if (!arrow && !action) return;
  event.preventDefault();
  if (arrow) nudge(...arrow, event.shiftKey);
  else if (!event.repeat || action === previous || action === next) action();
};

// The pointer

function pointOf(event) {
  const area = $("frame").getBoundingClientRect(), scale = image.naturalWidth / area.width;
  return [(event.clientX - area.left) * scale, (event.clientY - area.top) * scale, REACH * scale];
}

// What a drag from this point would take hold of: some edges of the current box, a whole box, or nothing.
function gripAt(x, y, reach) {
  const line = currentLine();
  if (line && holds(line.box, x, y, reach)) {
    const isNear = (edge, side) => Math.abs(edge - [x, y][side % 2]) < Math.min(reach, line.box[2 + (side % 2)] / 3);
    const edges = cornersOf(line.box).map(isNear);
    return { line, edges: edges.some(Boolean) ? edges : null };
  }
  return { line: frames[queue[place].index].lines.findLast((other) => holds(other.box, x, y)) };
}

function cursorFor({ line, edges }) {
  if (!edges) return line ? "move" : "crosshair";
  return `${edges[1] ? "n" : edges[3] ? "s" : ""}${edges[0] ? "w" : edges[2] ? "e" : ""}-resize`;
}

function draggedBox({ line, edges, start }, x, y) {
  if (line && !edges) return moved(line.box, x - start[0], y - start[1], frameSize());
  const corners = line ? cornersOf(line.box).map((edge, side) => (edges[side] ? [x, y][side % 2] : edge)) : [...start, x, y];
  return clipped(boxOf(corners), frameSize());
}

$("frame").onpointerdown = (event) => {
  if (event.button || !isLoaded()) return;
  event.preventDefault();
  $("frame").setPointerCapture(event.pointerId);
  const [x, y, reach] = pointOf(event);
  drag = { ...gripAt(x, y, reach), start: [x, y] };
  if (drag.line) select(queue[place].index, drag.line);
};

$("frame").onpointermove = (event) => {
  if (!isLoaded()) return;
  const [x, y, reach] = pointOf(event);
  if (!drag) return ($("frame").style.cursor = cursorFor(gripAt(x, y, reach)));
  if (drag.box || Math.hypot(x - drag.start[0], y - drag.start[1]) > reach / 2) drag.box = draggedBox(drag, x, y);
  draw();
};

$("frame").onpointerup = (event) => {
  const { line, box } = drag ?? {}, [, , reach] = pointOf(event);
  drag = null;
  if (box && line) edit({ box });
  else if (box && Math.min(box[2], box[3]) > reach) add(box);
  else draw();
};

$("frame").onpointercancel = () => {
  drag = null;
  draw();
};

image.onload = draw;
image.onerror = () => ($("hint").textContent = "The picture cannot be loaded.");
document.querySelector("main").hidden = false; // the first line would replace anything that was typed sooner
go(0);
