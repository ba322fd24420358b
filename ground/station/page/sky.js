// The whole sky in Hammer's equal-area projection, with the field's outline and recent track.

import { begin, colour, disc, labeller, line, ring } from "./canvas.js";
import { byId } from "./text.js";

const canvas = byId("sky");
const RAD_PER_DEG = Math.PI / 180;
const LONGEST_JOINED_DEG = 15; // a longer step is a jump between pictures, not a path
const background = document.createElement("canvas");
let backgroundKey = "";

/** Right ascension falls from 24h at the left edge to 0h at the right, as seen from inside. */
function hammer([raDeg, decDeg]) {
  const [halfLongitude, latitude] = [((180 - raDeg) / 2) * RAD_PER_DEG, decDeg * RAD_PER_DEG];
  const divisor = Math.sqrt(1 + Math.cos(latitude) * Math.cos(halfLongitude));
  return [(Math.cos(latitude) * Math.sin(halfLongitude)) / divisor, -Math.sin(latitude) / divisor];
}

function projector(width, height) {
  const radius = Math.max(1, Math.min(width / 2 - 4, height - 8));
  return (place) => {
    const [x, y] = hammer(place);
    return [width / 2 + x * radius, height / 2 + (y * radius) / 2];
  };
}

/** Projects a path, lifting the pen at nulls and where it crosses the map's seam. */
function path(places, project) {
  return places.flatMap((place, i) => {
    if (!place) return [null];
    const crosses = places[i - 1] && Math.abs(place[0] - places[i - 1][0]) > 180;
    return crosses ? [null, project(place)] : [project(place)];
  });
}

const steps = (from, to, step) =>
  Array.from({ length: (to - from) / step + 1 }, (_, i) => from + i * step);
const meridian = (raDeg) => steps(-90, 90, 3).map((decDeg) => [raDeg, decDeg]);
const parallel = (decDeg) => steps(0, 360, 5).map((raDeg) => [raDeg, decDeg]);

function drawBackground(context, sky, project, width) {
  const edge = [...meridian(0), ...meridian(360).reverse()].map(project);
  context.save();
  context.beginPath();
  edge.forEach((point) => context.lineTo(...point));
  context.fillStyle = colour("space");
  context.fill();
  context.clip();
  for (const share of steps(1, 8, 1)) {
    const band = { width: (share * width) / 110, alpha: 0.022 };
    line(context, path(sky.galactic_equator, project), "#8fa9ff", band);
  }
  context.restore();
  for (const places of [...steps(0, 360, 45).map(meridian), ...steps(-60, 60, 30).map(parallel)]) {
    line(context, places.map(project), colour("line"));
  }
  line(context, path(sky.ecliptic, project), "#c9a55c", { alpha: 0.45, dash: [2, 5] });
  const zoom = Math.sqrt(width / 650);
  for (const [raDeg, decDeg, magnitude] of sky.stars) {
    context.globalAlpha = Math.min(1, 1.35 - magnitude / 5.5);
    disc(
      context,
      project([raDeg, decDeg]),
      zoom * (0.5 + 0.06 * (5.2 - magnitude) ** 1.9),
      "#dfe8ff",
    );
  }
  context.globalAlpha = 1;
  drawLabels(context, sky, project, width);
}

function drawLabels(context, sky, project, width) {
  const bounds = { left: 0, right: width, top: 0, bottom: Infinity };
  // Among so many dots, a name above or below one could be taken for another's.
  const place = labeller(context, bounds, { besideOnly: true });
  for (const hours of [6, 12, 18]) place(`${hours}h`, project([hours * 15, -4]), 2, "#5f6f90");
  for (const decDeg of [-60, -30, 30, 60]) {
    place(`${decDeg > 0 ? "+" : "−"}${Math.abs(decDeg)}°`, project([360, decDeg]), 6, "#5f6f90");
  }
  for (const [raDeg, decDeg, name] of sky.names.slice(0, Math.floor(width / 32))) {
    place(name, project([raDeg, decDeg]), 5, colour("muted"));
  }
}

function separationDeg([raA, decA], [raB, decB]) {
  const [a, b, apart] = [decA, decB, raA - raB].map((deg) => deg * RAD_PER_DEG);
  const cosine = Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(apart);
  return Math.acos(Math.min(1, cosine)) / RAD_PER_DEG;
}

function track(samples, placeOf) {
  return samples.flatMap((sample, i) => {
    const [place, before] = [placeOf(sample), i ? placeOf(samples[i - 1]) : null];
    if (!place) return [null];
    const joins = before && separationDeg(place, before) < LONGEST_JOINED_DEG;
    return joins ? [place] : [null, place];
  });
}

function drawPointing(context, project, samples, outlineDeg) {
  const draw = (placeOf, stroke, options) =>
    line(context, path(track(samples, placeOf), project), stroke, options);
  draw((s) => s.true_pointing_deg, colour("text"), { alpha: 0.5, dash: [1, 3] });
  draw((s) => s.valid && s.pointing_deg, colour("good"), { width: 2, alpha: 0.75 });
  draw((s) => !s.valid && s.pointing_deg, colour("warning"), { width: 2 });
  const latest = samples.at(-1);
  if (!latest?.pointing_deg) return;
  const tone = colour(latest.valid ? "good" : "warning");
  if (outlineDeg) line(context, path(outlineDeg, project), tone, { width: 1.8 });
  disc(context, project(latest.pointing_deg), 2.5, tone);
  ring(context, project(latest.pointing_deg), 26, `${tone}55`);
}

export function drawSky(sky, samples, outlineDeg) {
  const { context, width, height } = begin(canvas);
  if (!sky || !width || !height) return;
  const project = projector(width, height);
  const key = `${width} ${height} ${devicePixelRatio}`;
  if (key !== backgroundKey)
    drawBackground(begin(background, width, height).context, sky, project, width);
  backgroundKey = key;
  context.drawImage(background, 0, 0, width, height);
  drawPointing(context, project, samples, outlineDeg);
}
