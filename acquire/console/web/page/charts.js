"use strict";

const COLOURS = ["#56b4e9", "#ff8c42", "#3ddc97", "#e79bd0", "#ffd23f"];

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= most);
  const found = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) found.push(+(index * step).toPrecision(10));
  return found;
}

function span(values) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.06 * (high - low) || 0.5;
  return [low - margin, high + margin];
}

// Each series has a label, a colour, and points of [x, y] for a line or [x, y, error] for error bars.
function chart(canvas, series, title = "") {
  const width = canvas.clientWidth, height = canvas.clientHeight, scale = devicePixelRatio;
  [canvas.width, canvas.height] = [width * scale, height * scale];
  const pen = canvas.getContext("2d"), points = series.flatMap((one) => one.points);
  pen.scale(scale, scale);
  pen.font = "13px system-ui, sans-serif";
  pen.fillStyle = "#a9b6c4";
  if (!points.length) return pen.fillText("Nothing yet", width / 2 - 35, height / 2);
  const [x0, x1] = span(points.map((point) => point[0]));
  const [y0, y1] = span(points.flatMap(([, y, error = 0]) => [y - error, y + error]));
  const X = (x) => 44 + ((x - x0) / (x1 - x0)) * (width - 50);
  const Y = (y) => height - 20 - ((y - y0) / (y1 - y0)) * (height - 40);
  pen.strokeStyle = "#2b3848";
  for (const y of ticks(y0, y1, 5)) {
    pen.fillText(y, 2, Y(y) + 4);
    pen.strokeRect(44, Y(y), width, 0);
  }
  for (const x of ticks(x0, x1, Math.max(width / 70, 2))) pen.fillText(x, X(x) - 12, height - 3);
  let left = 44;
  for (const { label, colour, points } of [{ label: title, colour: "#fff", points: [] }, ...series]) {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.fillText(label, left, 13);
    left += label ? pen.measureText(label).width + 14 : 0;
    pen.beginPath();
    for (const [x, y, error] of points) {
      if (error === undefined) pen.lineTo(X(x), Y(y));
      else {
        pen.moveTo(X(x), Y(y - error));
        pen.lineTo(X(x), Y(y + error));
        pen.fillRect(X(x) - 2, Y(y) - 1.5, 4, 3);
      }
    }
    pen.stroke();
  }
}
