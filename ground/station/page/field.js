// The camera's field, as the image lies: x to the right, y down.

import { begin, colour, disc, labeller, line, ring, write } from "./canvas.js";
import { byId, fixed, setText } from "./text.js";

const canvas = byId("field");
const MARGIN = 10; // for the ring of a star on the edge
const MOST_LABELS = 14;
const HOVER_REACH = 14;
const COMPASS_ARM = 17;
let drawn = [];

const label = (star) => star.name ?? (star.hip ? `HIP ${star.hip}` : "not identified");

canvas.onpointermove = ({ offsetX, offsetY }) => {
  const distance = ({ at }) => Math.hypot(at[0] - offsetX, at[1] - offsetY);
  const near = drawn.filter((star) => distance(star) < HOVER_REACH);
  const [star] = near.sort((a, b) => distance(a) - distance(b));
  canvas.title = star ? describe(star) : "";
};

function describe(star) {
  const parts = [label(star)];
  if (star.name) parts.push(`HIP ${star.hip}`);
  if (star.magnitude !== null) parts.push(`V ${fixed(star.magnitude, 1)}`);
  return [...parts, `(${star.xy_px.map((px) => fixed(px, 1)).join(", ")}) px`].join(" · ");
}

export function drawField(field) {
  const { context, width, height } = begin(canvas);
  const [widthPx, heightPx] = field?.size_px ?? [4, 3];
  const scale = Math.min((width - MARGIN) / widthPx, (height - MARGIN) / heightPx);
  const size = [widthPx * scale, heightPx * scale];
  const [left, top] = [(width - size[0]) / 2, (height - size[1]) / 2];
  drawFrame(context, left, top, size);

  const stars = (field?.stars ?? []).filter((star) => star.xy_px.every(Number.isFinite));
  const brightest = Math.max(...stars.map((star) => star.flux));
  drawn = stars.map((star) => ({
    ...star,
    at: [left + (star.xy_px[0] + 0.5) * scale, top + (star.xy_px[1] + 0.5) * scale],
    radius: 0.6 + (size[1] / 85) * (Math.max(star.flux / brightest, 0) || 0) ** 0.35,
  }));
  const isMeasured = field?.source === "star_list";
  drawn.forEach((star) => drawStar(context, star, isMeasured));
  drawNames(context, { left: 0, right: width, top: 0, bottom: height });
  if (field?.compass) drawCompass(context, field.compass, [left + 34, top + size[1] - 34]);
  if (!drawn.length) {
    const message = isMeasured ? "No spots in this frame" : "No attitude, and no star list";
    write(context, message, [width / 2, height / 2 + 26], colour("muted"));
  }
  setText("field-note", caption(field));
  canvas.setAttribute("aria-label", `Stars in the field: ${named().map(label).join(", ")}`);
}

function caption(field) {
  if (!field?.source) return "";
  const across = field.fov_deg ? `${fixed(field.fov_deg, 1, "°")} wide · ` : "";
  const isMeasured = field.source === "star_list";
  return (
    across + (isMeasured ? "spots seen; ringed if identified" : "from the catalogue, not seen")
  );
}

function drawFrame(context, left, top, [width, height]) {
  Object.assign(context, { fillStyle: colour("space"), strokeStyle: colour("line") });
  context.fillRect(left, top, width, height);
  context.strokeRect(left, top, width, height);
  const [x, y] = [left + width / 2, top + height / 2];
  line(context, [[x - 8, y], [x + 8, y], null, [x, y - 8], [x, y + 8]], colour("muted"), {
    alpha: 0.6,
  });
}

function drawStar(context, { at, radius, hip }, isMeasured) {
  if (!isMeasured) return disc(context, at, radius, "#9db4de");
  disc(context, at, radius * 1.8, "#cfe0ff22");
  disc(context, at, radius, hip ? "#ffffff" : "#c3cbdb");
  if (hip) ring(context, at, radius + 3.5, `${colour("good")}b0`);
}

/** Stars with names first, then the brightest of the others by number. */
function named() {
  const known = drawn.filter((star) => star.hip);
  const withNames = known.filter((star) => star.name);
  const numbered = known.filter((star) => !star.name).slice(0, Math.max(0, 6 - withNames.length));
  return [...withNames, ...numbered].slice(0, MOST_LABELS);
}

function drawNames(context, bounds) {
  const marks = drawn.map((star) => star.at);
  const place = labeller(context, bounds, { marks });
  for (const star of named()) {
    place(label(star), star.at, star.radius + 7, colour(star.name ? "text" : "muted"));
  }
}

function drawCompass(context, { north, east }, [x, y]) {
  for (const [letter, [dx, dy]] of [
    ["N", north],
    ["E", east],
  ]) {
    const along = (reach) => [
      x + (dx * reach) / Math.hypot(dx, dy),
      y + (dy * reach) / Math.hypot(dx, dy),
    ];
    line(context, [[x, y], along(COMPASS_ARM)], colour("first"), { width: 1.3 });
    write(context, letter, along(COMPASS_ARM + 8), colour("first"));
  }
}
