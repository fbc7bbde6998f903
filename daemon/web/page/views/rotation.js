import { commonBars, roundStep, spread, toShares } from "../bins.js";
import { COLOURS, chart, line } from "../charts.js";
import {
  count,
  duration,
  isRelative,
  percent,
  seconds,
  sentence,
  significant,
  timestamp,
} from "../format.js";
import { blank, card, choice, note } from "../parts.js";
import { stationLabel } from "./stations.js";

/** @type {[string, number][]} The API gives sixty steps of so many minutes. */
const SPANS = [
  ["Since the start", 0],
  ["Last hour", 1],
  ["Last day", 24],
  ["Last week", 168],
];
const HISTORY_AGE_MS = 20_000;
const CLOCK_STEPS_S = [
  10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
];
// Past this ratio of a limit to the longest rotation, a linear axis would flatten the curve.
const LINEAR_RATIO = 10;

/** @typedef {{start: number, length: number, rotation: v1.Summary}} Slot times in seconds */

/** The rotations of all token holders together. @param {v1.Bus} bus @returns {v1.Summary | undefined} */
export function pooledRotation(bus) {
  if (bus.h1?.rotation) return bus.h1.rotation;
  const all = bus.stations.flatMap((station) => station.rotation ?? []);
  const total = all.reduce((sum, each) => sum + Number(each.count), 0);
  if (total === 0) return undefined;
  const exact = all.every((each) => each.max_us !== undefined);
  return {
    count: String(total),
    mean_us: all.reduce((sum, each) => sum + Number(each.count) * (each.mean_us ?? 0), 0) / total,
    min_us: exact ? Math.min(...all.map((each) => each.min_us ?? 0)) : undefined,
    max_us: exact ? Math.max(...all.map((each) => each.max_us ?? 0)) : undefined,
  };
}

/** @param {Timestamp | undefined} start @param {number} length @param {v1.Summary | undefined} rotation @returns {Slot[]} */
const slotIf = (start, length, rotation) =>
  start && rotation ? [{ start: seconds(start), length, rotation }] : [];

/** A line through the slots, broken where time passed without a rotation. @param {Slot[]} slots @param {"min_us" | "mean_us" | "max_us"} part */
function trace(slots, part) {
  return slots.flatMap(({ start, length, rotation }, i) => {
    const point = { x: start + length / 2, y: rotation[part] ?? null };
    const pause = i > 0 ? start - slots[i - 1].start - 1.5 * length : 0;
    const broken = pause > (rotation.max_us ?? 2 * (rotation.mean_us ?? 0)) / 1e6;
    return broken ? [{ x: start, y: null }, point] : [point];
  });
}

/** @param {number} min @param {number} max in seconds @returns {Axis} */
export function timeAxis(min, max) {
  const wanted = (max - min) / 7;
  const clockStep =
    CLOCK_STEPS_S.find((step) => step >= wanted) ?? 86400 * roundStep(wanted / 86400);
  const step = wanted <= 5 || isRelative(min) ? roundStep(wanted) : clockStep;
  if (isRelative(min)) return { min, max, step, format: (value) => `${significant(value, 7)} s` };
  const [from, to] =
    step >= 10800 ? [5, 16] : step >= 60 ? [11, 16] : step >= 1 ? [11, 19] : [11, 23];
  return {
    min,
    max,
    step,
    format: (value) =>
      timestamp(value + 1e-4)
        .slice(from, to)
        .replace("T", " "),
  };
}

/** @param {v1.Bus} bus @returns {{label: string, us: number, colour: string, dash: number[]}[]} */
function limitsOf(bus) {
  const ttr = bus.ttr_us ?? bus.estimated_ttr?.ttr_us;
  const bound = bus.comparisons.find(
    (each) => each.quantity === "max_rotation" && each.predicted,
  )?.predicted;
  const ttrName = bus.ttr_us ? "TTR" : "Inferred TTR";
  return [
    ...(ttr
      ? [{ label: `${ttrName} ${duration(ttr)}`, us: ttr, colour: COLOURS.target, dash: [7, 4] }]
      : []),
    ...(bound
      ? [{ label: `Bound ${duration(bound)}`, us: bound, colour: COLOURS.limit, dash: [2, 3] }]
      : []),
  ];
}

/** @param {v1.Bus} bus @param {Slot[]} slots */
function timelineChart(bus, slots) {
  const last = slots[slots.length - 1];
  const x = timeAxis(slots[0].start, last.start + last.length);
  const limits = limitsOf(bus);
  const longest = Math.max(
    ...slots.map(({ rotation }) => rotation.max_us ?? rotation.mean_us ?? 0),
  );
  const logarithmic = limits.some((limit) => limit.us > LINEAR_RATIO * longest);
  // A slot without neighbours makes no line and no band.
  const pointRadius = slots.length < 70 ? 2 : 0;
  const edge = { borderWidth: 0, pointRadius, pointBackgroundColor: COLOURS.bars };
  /** @type {Dataset[]} */
  const datasets = [
    line("Mean", trace(slots, "mean_us"), COLOURS.measured, {
      borderWidth: 1.5,
      pointRadius,
    }),
  ];
  if (last.rotation.max_us !== undefined) {
    datasets.push(
      line("Shortest", trace(slots, "min_us"), COLOURS.range, { ...edge, unlisted: true }),
      line("Longest", trace(slots, "max_us"), COLOURS.range, { ...edge, fill: "-1" }),
    );
  }
  for (const { label, us, colour, dash } of limits) {
    const level = [x.min ?? 0, x.max ?? 0].map((at) => ({ x: at, y: us }));
    datasets.push(
      line(label, level, colour, {
        borderDash: dash,
        borderWidth: 1.5,
        guide: true,
        pointHoverRadius: 0,
      }),
    );
  }
  const y = {
    format: duration,
    logarithmic,
    min: logarithmic ? undefined : 0,
    grace: logarithmic ? undefined : "3%",
  };
  const description = [
    `ATRT over time, up to ${duration(longest)}`,
    ...limits.map((limit) => limit.label),
  ];
  return chart(description.join("; "), { datasets, x, y });
}

/** Why there is no such figure. @param {v1.Bus} bus @param {string} figure @param {string} otherwise */
function absence(bus, figure, otherwise) {
  const reason = bus.absent.find((each) => each.figure === figure)?.reason;
  return blank(reason ? sentence(reason) : otherwise);
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function timelineCard(scope, bus) {
  const { periods } = scope.source;
  // A fleet's report is a merge of minutes, and has no timeline of its own.
  const merged = !bus.rotation_timeline && pooledRotation(bus);
  const spans = periods ? SPANS.slice(merged ? 1 : 0) : SPANS.slice(0, 1);
  const { value: minutes, control } = choice(scope, "Time span", spans);
  const head = /** @type {const} */ ({
    title: "Token rotation (ATRT) over time",
    size: "wide",
    tools: control,
  });
  const { step_us = 0, points = [] } = bus.rotation_timeline ?? {};
  let slots = points.flatMap(({ start, rotation }) => slotIf(start, step_us / 1e6, rotation));
  if (periods && minutes > 0) {
    const { data, error } = scope.load(
      `periods ${minutes}`,
      () => periods(bus, minutes),
      HISTORY_AGE_MS,
    );
    if (!data) return card(head, blank(error ? sentence(error) : "Reading the history…"));
    slots = data.flatMap((period) => slotIf(period.start, minutes * 60, pooledRotation(period)));
  }
  if (slots.length === 0)
    return card(head, absence(bus, "rotation", "No rotation has been measured."));
  const hint =
    bus.protocol === "PROTOCOL_PROFIBUS" && limitsOf(bus).length === 0
      ? "Give the masters' TTR (--ttr) to see it and the bound here."
      : limitsOf(bus).length > 1 &&
        "The bound does not apply to a rotation with a damaged frame or a change of the ring.";
  return card(
    head,
    timelineChart(bus, slots),
    note(`All token holders, in steps of ${duration(slots[0].length * 1e6)}. `, hint),
  );
}

/**
 * A measured distribution as bars, with predicted ones laid over it.
 * @param {string} noun what was timed, in the plural @param {v1.Summary} summary
 * @param {[string, Distribution | undefined][]} predictions
 */
export function histogram(noun, summary, predictions = []) {
  const measured = toShares(summary.histogram ?? { bins: [], counts: [] });
  const given = predictions.flatMap(([label, each]) =>
    each?.bins.length ? { label, ...each } : [],
  );
  const bars = commonBars([measured, ...given]);
  const points = (/** @type {Distribution} */ distribution) =>
    spread(distribution, bars).heights.map((y, i) => ({
      x: bars.start + (i + 0.5) * bars.width,
      y,
    }));
  const full = { barPercentage: 0.9, categoryPercentage: 1, order: 1 };
  const datasets = [
    {
      type: "bar",
      label: "Measured",
      data: points(measured),
      backgroundColor: COLOURS.bars,
      ...full,
    },
    ...given.map((each, i) =>
      line(each.label, points(each), i === 0 ? COLOURS.predicted : COLOURS.target, {
        stepped: "middle",
        borderDash: i === 0 ? [] : [4, 3],
      }),
    ),
  ];
  const x = { format: duration, min: bars.start, max: bars.start + bars.count * bars.width };
  const { beyond } = spread(measured, bars);
  const text =
    `${count(summary.count)} ${noun}: half within ${duration(summary.p50_us)}, 99\u00a0% within ` +
    `${duration(summary.p99_us)}, all within ${duration(summary.max_us)}.`;
  return [
    chart(text, { datasets, x, y: { format: percent, min: 0 } }),
    note(text, beyond > 1e-12 && ` ${percent(beyond)} lie past the right edge.`),
  ];
}

/** @param {v1.Prediction | undefined} prediction @param {number} address */
export function predictedStation(prediction, address) {
  return prediction?.stations.find((station) => Number(station.address) === address);
}

/** The spread differs from station to station, so each has its own. @param {Scope} scope @param {v1.Bus} bus */
export function histogramCard(scope, bus) {
  const head = /** @type {const} */ ({ title: "ATRT distribution", size: "wide" });
  const timed = bus.stations.filter((station) => station.rotation?.histogram);
  if (timed.length === 0)
    return card(head, absence(bus, "rotation", "No rotation has been measured."));
  const { value: station, control } = choice(
    scope,
    "Token holder",
    timed.map((each) => [stationLabel(bus, each.address), each]),
  );
  /** @param {v1.Prediction | undefined} prediction */
  const predicted = (prediction) => {
    const own = predictedStation(prediction, station.address);
    return (
      own?.rotation?.distribution ??
      (own && own === prediction?.stations[0] ? prediction?.rotation?.distribution : undefined)
    );
  };
  return card(
    { ...head, tools: control },
    station.rotation &&
      histogram("rotations", station.rotation, [
        ["Predicted from the fitted scenario", predicted(bus.fit?.prediction)],
        ["Predicted from your design", predicted(bus.fit?.design_prediction)],
      ]),
  );
}
