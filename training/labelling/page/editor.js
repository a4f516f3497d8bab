// The labelling page. `frames` mirrors labels.jsonl, and every change to a frame is sent at once.
const $ = (id) => document.getElementById(id);
const frames = await (await fetch("frames")).json();
const languages = await (await fetch("languages")).json();
$("language").append(...languages.map(({ name, code }) => new Option(name, code)));
const isWaiting = (line) => line.checked === false && !(line.repeat || line.cut || line.ignore);
const order = ({ line }) => (isWaiting(line) ? 0 : 2) + (line.confidence ?? 1);
const queue = frames
  .flatMap((frame, index) => frame.lines.map((line) => ({ index, line })))
  .filter(({ line }) => line.checked !== false || isWaiting(line))
  .sort((a, b) => order(a) - order(b));
const undoable = [];
const unsaved = new Set();
const image = new Image();
let place = 0, sending = false, drag = null;

function say(message, failed = false) {
  $("status").textContent = message;
  $("status").className = failed ? "failed" : "";
}

async function send() {
  if (sending) return;
  sending = true;
  while (unsaved.size) {
    const [index] = unsaved, frame = frames[index];
    unsaved.delete(index);
    try {
      const body = JSON.stringify({ revision: frame.revision ?? 0, lines: frame.lines });
      const response = await fetch(`frames/${index}`, { method: "PUT", body });
      if (!response.ok) throw new Error(await response.text() + (response.status === 409 ? "; reload the page" : ""));
      frame.revision = (await response.json()).revision;
    } catch (error) {
      unsaved.add(index);
      say(`Not saved: ${error instanceof TypeError ? "surkhi label is not running" : error.message}`, true);
      setTimeout(send, 1000);
      break;
    }
  }
  sending = false;
  if (!unsaved.size) say("Saved");
}

function save() {
  unsaved.add(queue[place].index);
  if (!$("status").className) say("Saving…");
  send();
  draw();
}

// Change the line in hand, in a way that Undo can take back.
function change(action) {
  const entry = queue[place];
  if (!entry) return;
  undoable.push({ entry, line: structuredClone(entry.line), lines: [...frames[entry.index].lines] });
  action(entry.line, frames[entry.index]);
  save();
}

function undo() {
  const last = undoable.pop();
  if (!last) return;
  const { line, index } = last.entry;
  for (const key of Object.keys(line)) delete line[key];
  Object.assign(line, last.line);
  frames[index].lines = last.lines;
  go(queue.indexOf(last.entry));
  save();
}

const isThere = ({ index, line }) => frames[index].lines.includes(line);

function draw() {
  const there = queue.filter(isThere), done = there.filter(({ line }) => !isWaiting(line)).length;
  $("count").textContent = `${done} of ${there.length} checked`;
  $("bar").value = done / Math.max(1, there.length);
  if (!queue.length) return;
  const { index, line } = queue[place];
  const state = line.ignore ? "unreadable" : line.checked === false ? `confidence ${line.confidence.toFixed(2)}` : "checked";
  $("facts").textContent = [frames[index].video, isThere(queue[place]) ? state : "removed"].filter(Boolean).join(", ");
  $("text").classList.toggle("checked", line.checked !== false || Boolean(line.ignore));
  if (!image.complete || !image.naturalWidth) return;

  const [x, y, width, height] = line.box, crop = $("crop"), margin = height / 4;
  const zoom = Math.min(80 / (height + margin), 30000 / width);
  [crop.width, crop.height] = [(width + 2 * margin) * zoom, (height + margin) * zoom];
  crop.className = width > 30 * height ? "long" : "";
  crop.getContext("2d").drawImage(image, x - margin, y - margin / 2, width + 2 * margin, height + margin, 0, 0, crop.width, crop.height);

  const canvas = $("frame"), pen = canvas.getContext("2d");
  canvas.hidden = Boolean(frames[index].cropped);
  if (canvas.hidden) return;
  [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
  pen.drawImage(image, 0, 0);
  for (const other of frames[index].lines) {
    pen.strokeStyle = other === line ? "#0cf" : isWaiting(other) ? "#e90" : other.checked ? "#2d6" : "#aaa";
    pen.lineWidth = Math.max(1, canvas.width / (other === line ? 350 : 700));
    pen.strokeRect(...other.box);
  }
}

function go(to) {
  if (!queue.length) return draw();
  place = Math.min(Math.max(to, 0), queue.length - 1);
  const { index, line } = queue[place], source = new URL(`images/${index}`, location).href;
  if (image.src !== source) {
    for (const id of ["crop", "frame"]) $(id).getContext("2d").reset();
    image.src = source;
  }
  const language = languages.find(({ code }) => code === line.language) ?? languages[0];
  $("language").value = $("text").lang = language.code;
  $("text").dir = $("strip").dir = language.direction;
  $("text").classList.toggle("nastaleeq", language.nastaleeq);
  $("text").value = line.text ?? "";
  $("text").focus();
  draw();
}

function step(by) {
  let to = place + by;
  while (queue[to] && !isThere(queue[to])) to += by;
  go(queue[to] ? to : place);
}

function setLanguage(language) {
  change((line) => { line.language = language; });
  go(place);
}

function setBox(line, [x, y, width, height]) {
  const left = Math.max(0, Math.min(Math.round(x), image.naturalWidth - 4));
  const top = Math.max(0, Math.min(Math.round(y), image.naturalHeight - 4));
  const within = (length, room) => Math.max(4, Math.min(Math.round(length), room));
  line.box = [left, top, within(width, image.naturalWidth - left), within(height, image.naturalHeight - top)];
}

function accept(line) {
  if (!line.text?.trim()) return;
  Object.assign(line, { checked: true, ignore: false, repeat: false, language: $("language").value });
}

const actions = {
  previous: () => step(-1),
  next: () => step(1),
  accept: () => { if ($("text").value.trim()) { change(accept); step(1); } },
  unreadable: () => { change((line) => { line.ignore = true; }); step(1); },
  remove: () => { change((line, frame) => { frame.lines = frame.lines.filter((other) => other !== line); }); step(1); },
  undo,
};
for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
$("language").onchange = () => setLanguage($("language").value);
$("text").oninput = () => {
  if (!queue.length) return;
  queue[place].line.text = $("text").value;
  save();
};

// Keys go by their place on the keyboard, so that they work under Urdu and Arabic layouts.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PLAIN = { Enter: actions.accept, NumpadEnter: actions.accept, ArrowUp: actions.previous, ArrowDown: actions.next };
const WITH_ALT = { KeyU: actions.unreadable, KeyX: actions.remove, KeyZ: undo };
languages.forEach(({ code }, number) => { WITH_ALT[`Digit${number + 1}`] = () => setLanguage(code); });
document.onkeydown = (event) => {
  if (event.isComposing || event.ctrlKey || event.metaKey || event.getModifierState("AltGraph")) return;
  if (!event.altKey && event.target.matches("button, select")) return;
  const arrow = event.altKey && ARROWS[event.code], action = (event.altKey ? WITH_ALT : PLAIN)[event.code];
  if (arrow) {
    const shift = event.shiftKey ? [0, 0, ...arrow] : [...arrow, 0, 0];
    change((line) => setBox(line, line.box.map((side, number) => side + shift[number])));
  } else if (action) action();
  else return;
  event.preventDefault();
};

function pointOf(event) {
  const area = $("frame").getBoundingClientRect(), scale = image.naturalWidth / area.width;
  return [(event.clientX - area.left) * scale, (event.clientY - area.top) * scale, 6 * scale];
}

const cornersOf = ([x, y, width, height]) => [x, y, x + width, y + height];
const holds = ([left, top, right, bottom], x, y, reach) =>
  x > left - reach && x < right + reach && y > top - reach && y < bottom + reach;

$("frame").onpointerdown = (event) => {
  if (!queue.length) return;
  event.preventDefault();
  $("frame").setPointerCapture(event.pointerId);
  const [x, y, reach] = pointOf(event), corners = cornersOf(queue[place].line.box);
  const edges = corners.map((edge, side) => holds(corners, x, y, reach) && Math.abs(edge - [x, y][side % 2]) < reach);
  drag = edges.some(Boolean) ? { corners, edges } : { corners: [x, y, x, y], edges: [false, false, true, true], isNew: true };
};

$("frame").onpointermove = (event) => {
  if (!drag) return;
  const point = pointOf(event), [a, b, c, d] = drag.corners.map((edge, side) => (drag.edges[side] ? point[side % 2] : edge));
  drag.box = [Math.min(a, c), Math.min(b, d), Math.abs(c - a), Math.abs(d - b)];
  draw();
  Object.assign($("frame").getContext("2d"), { strokeStyle: "#fff" }).strokeRect(...drag.box);
};

$("frame").onpointerup = (event) => {
  if (!drag) return;
  const { box, isNew } = drag, [x, y, reach] = pointOf(event), { index } = queue[place];
  drag = null;
  if (!isNew) return box && change((line) => setBox(line, box));
  let line = frames[index].lines.find((other) => holds(cornersOf(other.box), x, y, 0));
  const drawn = box && Math.min(box[2], box[3]) > reach;
  if (drawn) setBox(line = { text: "", language: $("language").value, confidence: 0, checked: false }, box);
  if (!line) return draw();
  if (!queue.some((entry) => entry.line === line)) queue.splice(place + 1, 0, { index, line });
  go(queue.findIndex((entry) => entry.line === line));
  if (drawn) change((_, frame) => frame.lines.push(line));
};

image.onload = draw;
image.onerror = () => say("The frame's image cannot be loaded", true);
window.onbeforeunload = (event) => { if (unsaved.size || sending) event.preventDefault(); };
go(0);
