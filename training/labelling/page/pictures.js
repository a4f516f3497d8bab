// Draws the current line enlarged, and its frame with all the boxes.
const CROP_HEIGHT = 80;
// Browsers refuse a wider canvas.
const MAX_CANVAS_WIDTH = 30000;
// A line with more heights than this is scrolled, and not shrunk.
const LONG_LINE = 30;

export function drawCrop(canvas, image, [x, y, width, height]) {
  const margin = height / 4, zoom = Math.min(CROP_HEIGHT / (height + margin), MAX_CANVAS_WIDTH / width);
  const area = [x - margin, y - margin / 2, width + 2 * margin, height + margin];
  [canvas.width, canvas.height] = [area[2] * zoom, area[3] * zoom];
  canvas.className = width > LONG_LINE * height ? "long" : "";
  canvas.getContext("2d").drawImage(image, ...area, 0, 0, canvas.width, canvas.height);
}

// Each of the `boxes` comes with its colour, and with whether it is drawn in bold.
export function drawFrame(canvas, image, boxes) {
  [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
  const pen = canvas.getContext("2d");
  pen.drawImage(image, 0, 0);
  for (const { box, colour, isBold } of boxes) {
    pen.strokeStyle = colour;
    pen.lineWidth = Math.max(1, canvas.width / (isBold ? 300 : 600));
    pen.strokeRect(...box);
  }
}
