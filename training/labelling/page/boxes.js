// The geometry of boxes, which are [x, y, width, height] in the pixels of a frame.
const MIN_SIDE = 4;
// Two detections of one logo or sign share at least this part of their union.
const SAME_PLACE = 0.6;
// Their readings share at least this part of their letters, since a logo is misread differently each time.
const SAME_READING = 0.6;

const clamp = (value, least, most) => Math.max(least, Math.min(Math.round(value), most));
export const cornersOf = ([x, y, width, height]) => [x, y, x + width, y + height];
export const boxOf = ([a, b, c, d]) => [Math.min(a, c), Math.min(b, d), Math.abs(c - a), Math.abs(d - b)];

export function holds(box, x, y, margin = 0) {
  const [left, top, right, bottom] = cornersOf(box);
  return x > left - margin && x < right + margin && y > top - margin && y < bottom + margin;
}

// The box stops at the frame's edge, and keeps its size.
export function moved([x, y, width, height], across, down, [columns, rows]) {
  return [clamp(x + across, 0, columns - width), clamp(y + down, 0, rows - height), width, height];
}

export function clipped([x, y, width, height], [columns, rows]) {
  const left = clamp(x, 0, columns - MIN_SIDE), top = clamp(y, 0, rows - MIN_SIDE);
  return [left, top, clamp(x + width - left, MIN_SIDE, columns - left), clamp(y + height - top, MIN_SIDE, rows - top)];
}

function overlap(one, other) {
  const [a, b] = [one, other].map(cornersOf);
  const across = Math.min(a[2], b[2]) - Math.max(a[0], b[0]), down = Math.min(a[3], b[3]) - Math.max(a[1], b[1]);
  const shared = Math.max(0, across) * Math.max(0, down);
  return shared / (one[2] * one[3] + other[2] * other[3] - shared);
}

// The longest sequence of letters that both texts have in the same order, as a share of the longer text.
function likeness(one = "", other = "") {
  let row = Array(other.length + 1).fill(0);
  for (const letter of one.split("")) {
    const next = [0];
    other.split("").forEach((own, at) => next.push(own === letter ? row[at] + 1 : Math.max(row[at + 1], next[at])));
    row = next;
  }
  return row.at(-1) / Math.max(one.length, other.length, 1);
}

export const showsTheSame = (line, other) =>
  overlap(line.box, other.box) >= SAME_PLACE && likeness(line.text, other.text) >= SAME_READING;
