// One plot against time, with the newest sample at the right edge.

import { colour, line, write } from "./canvas.js";
import { fixed } from "./text.js";

export const PALETTE = ["first", "second", "third"];
const MARGIN = { left: 40, right: 4, top: 7, bottom: 16 };
const TICK_SPACING = 18;
const FLAT = 1e-6; // a smaller range is rounding, and has no ticks to tell apart
const SHADES = { COASTING: "warning", SEARCHING: "error" };

function timeScale(samples, spanS, width) {
  const endS = samples.at(-1)?.plot_time_s ?? 0;
  const room = width - MARGIN.left - MARGIN.right;
  return (sample) => width - MARGIN.right - ((endS - sample.plot_time_s) / spanS) * room;
}

export function nearestSample(samples, spanS, width, x) {
  const xOf = timeScale(samples, spanS, width);
  const miss = (sample) => Math.abs(xOf(sample) - x);
  return samples.reduce((best, sample) => (miss(sample) < miss(best) ? sample : best), samples[0]);
}

/** Bounds that hold the values, and a round step between the ticks. */
function valueAxis(values, fromZero, mostTicks) {
  let [low, high] = fromZero ? [0, 0] : [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (!(high - low > FLAT)) [low, high] = values.length && !fromZero ? [low - 1, high + 1] : [0, 1];
  const rough = (high - low) / mostTicks;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const margin = (high - low) * 0.08;
  return { low: fromZero ? 0 : low - margin, high: high + margin, step };
}

function tickText(value, step) {
  if (step >= 1000 && Math.abs(value) >= 1000) return fixed(value / 1000, 0, "k");
  return fixed(value, Math.min(6, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))));
}

function drawAxes({ context, width, height }, { low, high, step }, yOf, spanS) {
  const right = width - MARGIN.right;
  const first = Math.ceil(low / step);
  for (let i = 0; i <= Math.floor(high / step) - first; i++) {
    const y = Math.round(yOf((first + i) * step)) + 0.5;
    line(
      context,
      [
        [MARGIN.left, y],
        [right, y],
      ],
      colour("line"),
    );
    write(
      context,
      tickText((first + i) * step, step),
      [MARGIN.left - 5, y],
      colour("muted"),
      "right",
    );
  }
  const ago = (seconds) => (spanS > 120 ? `−${seconds / 60} min` : `−${seconds} s`);
  write(context, ago(spanS), [MARGIN.left, height - 6], colour("muted"), "left");
  write(context, ago(spanS / 2), [(MARGIN.left + right) / 2, height - 6], colour("muted"));
  write(context, "latest", [right, height - 6], colour("muted"), "right");
}

/** Calls `paint(sample, left, width)` for the whole pixels that each sample stands for. */
function eachColumn(samples, xOf, paint) {
  samples.forEach((sample, i) => {
    const x = xOf(sample);
    const left = i && sample.follows ? (x + xOf(samples[i - 1])) / 2 : x - 1;
    const right = samples[i + 1]?.follows ? (x + xOf(samples[i + 1])) / 2 : x + 1;
    paint(sample, Math.round(left), Math.round(right) - Math.round(left));
  });
}

function trace(samples, read, wrapsAt, place) {
  return samples.flatMap((sample, i) => {
    const value = read(sample);
    if (!Number.isFinite(value)) return [null];
    const wraps = i && Math.abs(value - read(samples[i - 1])) > wrapsAt;
    return sample.follows && !wraps ? [place(sample, value)] : [null, place(sample, value)];
  });
}

export function drawPlot(surface, chart, samples, spanS, picked) {
  const { context, width, height } = surface;
  const { series, band = () => null, palette = PALETTE } = chart;
  const room = height - MARGIN.top - MARGIN.bottom;
  // A coasting band grows without limit, and would flatten everything else.
  const bands = samples
    .filter((sample) => sample.valid)
    .flatMap((s) => [band(s), band(s) && -band(s)]);
  const values = [...series.flatMap(([, read]) => samples.map(read)), ...bands];
  const axis = valueAxis(
    values.filter(Number.isFinite),
    chart.fromZero,
    Math.max(4, room / TICK_SPACING),
  );
  const xOf = timeScale(samples, spanS, width);
  const yOf = (value) => MARGIN.top + ((axis.high - value) / (axis.high - axis.low)) * room;
  drawAxes(surface, axis, yOf, spanS);

  context.beginPath();
  context.rect(MARGIN.left, MARGIN.top - 1, width - MARGIN.left - MARGIN.right + 1, room + 2);
  context.clip();
  const fills = new Map(Object.entries(SHADES).map(([mode, tone]) => [mode, `${colour(tone)}2a`]));
  eachColumn(samples, xOf, (sample, left, across) => {
    context.fillStyle = fills.get(sample.mode) ?? "transparent";
    context.fillRect(left, MARGIN.top, across, room);
    const half = band(sample);
    context.fillStyle = "#9db4de20";
    if (half) context.fillRect(left, yOf(half), across, yOf(-half) - yOf(half));
  });
  series.forEach(([, read], i) => {
    const points = trace(samples, read, chart.wrapsAt, (sample, value) => [
      xOf(sample),
      yOf(value),
    ]);
    line(context, points, colour(palette[i]), { width: 1.5 });
  });
  if (picked)
    line(
      context,
      [
        [xOf(picked), 0],
        [xOf(picked), height],
      ],
      colour("text"),
      { alpha: 0.6 },
    );
}
