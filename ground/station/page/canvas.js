// What the three kinds of drawing share.

const style = getComputedStyle(document.body);
const LABEL_HEIGHT = 12;
const LABEL_GAP = 4;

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
 * Gives a function that labels a point on whichever side hides the fewest `marks`, or not at all
 * if other labels are in the way.
 */
export function labeller(context, bounds, { marks = [], besideOnly = false }) {
  const taken = [];
  const isFree = (box) =>
    box.left >= bounds.left &&
    box.right <= bounds.right &&
    box.y - LABEL_HEIGHT / 2 >= bounds.top &&
    box.y + LABEL_HEIGHT / 2 <= bounds.bottom &&
    !taken.some((other) => overlap(box, other));
  const hidden = (box) => marks.filter(([x, y]) => overlap(box, { left: x, right: x, y })).length;
  return (text, [x, y], gap, fill) => {
    const width = context.measureText(text).width;
    const sides = [
      [x + gap, y],
      [x - gap - width, y],
      [x - width / 2, y + gap + 5],
      [x - width / 2, y - gap - 5],
    ].map(([left, y]) => ({ left, right: left + width, y }));
    const free = sides.slice(0, besideOnly ? 2 : 4).filter(isFree);
    const [box] = free.sort((a, b) => hidden(a) - hidden(b));
    if (!box) return;
    taken.push(box);
    Object.assign(context, { strokeStyle: colour("space"), lineWidth: 3, textAlign: "left" });
    context.strokeText(text, box.left, box.y);
    write(context, text, [box.left, box.y], fill, "left");
  };
}

const overlap = (a, b) =>
  Math.abs(a.y - b.y) < LABEL_HEIGHT &&
  a.left < b.right + LABEL_GAP &&
  b.left < a.right + LABEL_GAP;
