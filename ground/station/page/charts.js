// Which plots there are. A series is [name, sample => value]; `band` gives a half-width to shade.

import { begin } from "./canvas.js";
import { PALETTE, drawPlot, nearestSample } from "./plot.js";
import { brief, byId, element, fixed } from "./text.js";

const parts = (key, names, first = 0) => names.map((name, i) => [name, (s) => s[key]?.[first + i]]);
const threeSigma = (axes) => (s) =>
  s.sigma_arcsec && 3 * Math.max(...axes.map((axis) => s.sigma_arcsec[axis]));
const XYZ = ["x", "y", "z"];

const ATTITUDE = {
  title: "Attitude, °",
  series: parts("pointing_deg", ["RA", "Dec", "roll"]),
  wrapsAt: 180,
  decimals: 1,
};
const RATE = { title: "Rate, °/s", series: parts("rate_deg_s", XYZ), decimals: 3 };
const STARS = { title: "Stars", series: parts("stars", ["spots", "identified"]), fromZero: true };
const SCORED = [
  ATTITUDE,
  RATE,
  STARS,
  {
    title: "Pointing error, ″ (3σ shaded)",
    series: parts("error_arcsec", ["x", "y"]),
    band: threeSigma([0, 1]),
    decimals: 1,
  },
  {
    title: "Roll error, ″ (3σ shaded)",
    series: parts("error_arcsec", ["z"], 2),
    band: threeSigma([2]),
    palette: PALETTE.slice(2),
    decimals: 1,
  },
  { title: "Rate error, ″/s", series: parts("rate_error_arcsec_s", XYZ), decimals: 1 },
];
const UNSCORED = [
  ATTITUDE,
  RATE,
  STARS,
  { title: "Pointing 1σ, ″", series: parts("sigma_arcsec", ["x", "y"]), fromZero: true },
  {
    title: "Roll 1σ, ″",
    series: parts("sigma_arcsec", ["z"], 2),
    palette: PALETTE.slice(2),
    fromZero: true,
  },
  { title: "Time, ms", series: parts("timing_ms", ["extract", "solve"]), fromZero: true },
];

let shown = { samples: [], spanS: 60 };
let hover = null; // the pointer's x within a plot; all plots share it

const figures = SCORED.map(() => {
  const [caption, canvas] = [element("figcaption", ""), element("canvas", "")];
  canvas.onpointermove = (event) => point(event.offsetX);
  canvas.onpointerleave = () => point(null);
  byId("plots").append(element("figure", "", caption, canvas));
  return { caption, canvas };
});

function point(x) {
  hover = x;
  drawCharts(shown.samples, shown.spanS);
}

function legend(chart, sample) {
  return chart.series.map(([name, read], i) => {
    const value = sample && read(sample);
    const text = chart.decimals ? fixed(value, chart.decimals) : brief(value);
    const entry = element("span", "", `${name} ${text}`);
    entry.style.color = `var(--${(chart.palette ?? PALETTE)[i]})`;
    return entry;
  });
}

export function drawCharts(samples, spanS) {
  shown = { samples, spanS };
  const charts = samples.some((sample) => sample.true_pointing_deg) ? SCORED : UNSCORED;
  const width = figures[0].canvas.clientWidth;
  const picked = hover === null ? null : nearestSample(samples, spanS, width, hover);
  charts.forEach((chart, i) => {
    const entries = legend(chart, picked ?? samples.at(-1));
    figures[i].caption.replaceChildren(element("b", "", chart.title), ...entries);
    drawPlot(begin(figures[i].canvas), chart, samples, spanS, picked);
  });
}
