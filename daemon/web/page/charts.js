// A view describes a plot, and `drawCharts` keeps Chart.js in step with the canvases on the page.

import { h } from "./dom.js";

export const COLOURS = {
  measured: "#1d63c8",
  range: "#1d63c82b",
  bars: "#7ba7e6",
  predicted: "#c2500a",
  target: "#465569",
  limit: "#b3212c",
  grid: "#e8ecf1",
  text: "#566477",
};

// Series differ in their markers as well as in their colours.
const SERIES = [
  ["#1d63c8", "circle"],
  ["#c2500a", "rect"],
  ["#0f7a55", "triangle"],
  ["#8043b5", "rectRot"],
  ["#465569", "crossRot"],
  ["#b3212c", "star"],
];

/** @type {Map<HTMLCanvasElement, {chart: import("chart.js").Chart, shown: string}>} */
const drawn = new Map();

/** @param {string} label @param {Point[]} data @param {string} colour @param {object} more */
export function line(label, data, colour, more = {}) {
  const look = { borderColor: colour, backgroundColor: colour, borderWidth: 2, pointRadius: 0 };
  return { type: "line", label, data, ...look, ...more };
}

/** The `index`th of several lines with markers. @param {string} label @param {Point[]} data @param {number} index */
export function series(label, data, index, more = {}) {
  const [colour, pointStyle] = SERIES[index % SERIES.length];
  return line(label, data, colour, { pointStyle, pointRadius: 4, clip: 6, ...more });
}

/** @param {Axis} axis */
function scale({ title, format, step, logarithmic, ...limits }) {
  // A logarithmic axis has nine ticks a decade, which are too many to name.
  const named = (/** @type {number} */ value) =>
    !logarithmic || /^[125]e/.test(value.toExponential());
  return {
    type: logarithmic ? "logarithmic" : "linear",
    ...limits,
    offset: false,
    title: { display: Boolean(title), text: title, color: COLOURS.text },
    grid: { color: COLOURS.grid, drawBorder: false, offset: false },
    ticks: {
      color: COLOURS.text,
      stepSize: step,
      maxTicksLimit: logarithmic ? undefined : 8,
      maxRotation: 0,
      autoSkipPadding: 14,
      includeBounds: false,
      callback: (/** @type {number} */ value) =>
        named(value) ? format(value).replace(/^0\sµs$/, "0") : null,
    },
  };
}

/** @param {Plot} plot @returns {object} */
function optionsOf({ x, y }) {
  /** @typedef {{dataset: {label: string}, parsed: {x: number, y: number}}} Item */
  const callbacks = {
    title: (/** @type {Item[]} */ [item]) => item && x.format(item.parsed.x),
    label: (/** @type {Item} */ item) => `${item.dataset.label}: ${y.format(item.parsed.y)}`,
  };
  const filter = (/** @type {{dataset: Dataset}} */ { dataset }) => !dataset.guide;
  return {
    animation: false,
    maintainAspectRatio: false,
    devicePixelRatio: Math.max(2, devicePixelRatio), // sharp on paper too
    interaction: { mode: "nearest", axis: "x", intersect: false },
    scales: { x: scale(x), y: scale(y) },
    plugins: { legend: { display: false }, tooltip: { callbacks, filter } },
  };
}

/** The legend is HTML, so that it wraps and can be read aloud. @param {Dataset} dataset */
function legendEntry({ type, label, borderColor, backgroundColor, borderDash, fill, pointStyle }) {
  /** @type {Record<string, string>} */
  const markers = {
    circle: "●",
    rect: "■",
    triangle: "▲",
    rectRot: "◆",
    crossRot: "✕",
    star: "✳",
  };
  const stroke = {
    stroke: borderColor,
    "stroke-width": 2,
    "stroke-dasharray": borderDash?.join(" "),
  };
  const sample =
    type === "bar" || fill
      ? h("path", { d: "M0 1h26v10H0z", fill: backgroundColor })
      : h("path", { d: "M0 6h26", ...stroke });
  const marker = pointStyle && h("text", { x: 13, y: 10, fill: borderColor }, markers[pointStyle]);
  return h(
    "li",
    {},
    h("svg", { viewBox: "0 0 26 12", "aria-hidden": "true" }, sample, marker),
    label,
  );
}

/** @param {string} description what the plot shows, for those who cannot see it @param {Plot} plot */
export function chart(description, plot) {
  const listed = plot.datasets.filter((dataset) => !dataset.unlisted);
  return h(
    "figure",
    { "data-key": "chart" },
    h("div.plot", {}, h("canvas", { role: "img", "aria-label": description, plot })),
    h("ul.legend", {}, listed.map(legendEntry)),
  );
}

export function drawCharts() {
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  for (const [canvas, entry] of drawn) {
    if (canvas.isConnected) continue;
    entry.chart.destroy();
    drawn.delete(canvas);
  }
  for (const canvas of document.querySelectorAll("canvas")) {
    const plot = Reflect.get(canvas, "plot");
    const shown = JSON.stringify(plot);
    const old = drawn.get(canvas);
    if (old?.shown === shown) continue;
    const [data, options] = [{ datasets: plot.datasets }, optionsOf(plot)];
    if (old) Object.assign(old.chart, { data, options }).update();
    drawn.set(canvas, {
      chart: old?.chart ?? new Chart(canvas, { type: "line", data, options }),
      shown,
    });
  }
}
