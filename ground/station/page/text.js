// Numbers as text, and text into the page. Nothing here parses HTML: telemetry stays text.

export const NONE = "–";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that it can be selected and copied. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const lastShown = new Map();

/** Fills a list with `build(item)` for each item, unless it already shows them. */
export function setList(id, items, build) {
  const key = JSON.stringify(items);
  if (lastShown.get(id) !== key) byId(id).replaceChildren(...items.map(build));
  lastShown.set(id, key);
}

export function fixed(value, decimals, unit = "") {
  if (!Number.isFinite(value)) return NONE;
  return (
    value
      .toFixed(decimals)
      .replace(/^-(?=[0.]*$)/, "")
      .replace("-", "−") + unit
  );
}

/** About three figures. */
export function brief(value, unit = "") {
  const size = Math.abs(value);
  const decimals = size >= 100 || Number.isInteger(value) ? 0 : size >= 10 ? 1 : 2;
  return fixed(value, decimals, unit);
}

export function angle(arcsec) {
  if (arcsec >= 3600) return fixed(arcsec / 3600, 2, "°");
  return arcsec >= 300 ? fixed(arcsec / 60, 1, "′") : fixed(arcsec, arcsec < 10 ? 1 : 0, "″");
}

export function duration(seconds) {
  if (seconds < 120) return fixed(seconds, 0, " s");
  return seconds < 7200 ? fixed(seconds / 60, 0, " min") : fixed(seconds / 3600, 1, " h");
}

/** Hours or degrees as [whole, minutes, seconds], each of two digits. */
export function sexagesimal(value) {
  const seconds = Math.floor(Math.abs(value) * 3600);
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(Math.floor(part)).padStart(2, "0"));
}

export const utc = (unixS) => new Date(unixS * 1000).toISOString().slice(0, 19).replace("T", " ");

export const words = (name) => name.toLowerCase().replaceAll("_", " ");
