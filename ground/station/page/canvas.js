// What the three kinds of drawing share.

const style = getComputedStyle(document.body);
const LABEL_HEIGHT = 13;

export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

/** A cleared context in CSS pixels, sharp on any screen. */
export function begin(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${style.fontFamily}`;
  context.textBaseline = "middle";
  context.lineJoin = context.lineCap = "round";
  return { context, width, height };
}

/** Strokes [x, y] points. A null lifts the pen, and a point on its own shows as a dot. */
export function line(context, points, stroke, { width = 1, alpha = 1, dash = [] } = {}) {
  context.save();
  Object.assign(context, { strokeStyle: stroke, lineWidth: width, globalAlpha: alpha });
  context.setLineDash(dash);
  context.beginPath();
  points.forEach((point, i) => {
    if (point && !points[i - 1]) context.moveTo(point[0] - 0.01, point[1]);
    if (point) context.lineTo(...point);
  });
  context.stroke();
  context.restore();
}

export function disc(context, [x, y], radius, fill) {
  context.fillStyle = fill;
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

export function ring(context, [x, y], radius, stroke, width = 1) {
  Object.assign(context, { strokeStyle: stroke, lineWidth: width });
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.stroke();
}

export function write(context, text, [x, y], fill, align = "center") {
  Object.assign(context, { fillStyle: fill, textAlign: align });
  context.fillText(text, x, y);
}

/**
 * Gives a function that labels a point on its right or left, whichever hides fewer `marks`,
 * or not at all if other labels are in the way.
 */
export function labeller(context, left, right, marks = []) {
  const taken = [];
  return (text, [x, y], gap, fill) => {
    const width = context.measureText(text).width;
    const hidden = (start) =>
      marks.filter(
        (mark) => Math.abs(mark[1] - y) < 10 && mark[0] > start - 4 && mark[0] < start + width + 4,
      ).length;
    const isFree = (start) =>
      start >= left &&
      start + width <= right &&
      taken.every(
        (box) =>
          Math.abs(box.y - y) >= LABEL_HEIGHT || start > box.end || start + width < box.start,
      );
    const [start] = [x + gap, x - gap - width].filter(isFree).sort((a, b) => hidden(a) - hidden(b));
    if (start === undefined) return;
    taken.push({ start: start - 4, end: start + width + 4, y });
    Object.assign(context, { strokeStyle: colour("space"), lineWidth: 3, textAlign: "left" });
    context.strokeText(text, start, y);
    write(context, text, [start, y], fill, "left");
  };
}
