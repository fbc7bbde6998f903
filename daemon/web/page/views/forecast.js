// What the models say of a scenario, alone or over a sweep.

import { commonBars, spread } from "../bins.js";
import { COLOURS, chart, line, series } from "../charts.js";
import { h } from "../dom.js";
import { bitRate, count, duration, percent, protocolName, words } from "../format.js";
import { badge, card, choice, note, tiles } from "../parts.js";
import { countColumn, grouped, shareColumn, tableCard, textColumn, timeColumn } from "../table.js";
import { pageTitle } from "./frame.js";

// Past this ratio between waits, a linear axis would flatten the shortest.
const LINEAR_RATIO = 30;

/** @param {string} parameter */
const parameterName = (parameter) =>
  parameter === "ttr" ? "TTR" : words(parameter.replace(/\d/, " of priority $&"));

/** @param {v1.SweepPoint} point @param {string} model empty for the one to rely on */
function predictionAt({ forecast }, model = "") {
  return model
    ? forecast?.predictions.find((each) => each.model === model)
    : forecast?.predictions[0];
}

/** @param {v1.Prediction | undefined} prediction @param {number | undefined} priority */
const queueOf = (prediction, priority) =>
  prediction?.priorities.find((each) => each.priority === priority);

/** The longest over the slaves. @param {v1.Prediction | undefined} prediction @param {"mean" | "p99" | "max"} part */
function slowestUpdate(prediction, part) {
  const values = prediction?.slaves.map((slave) => slave.update_interval?.[`${part}_us`] ?? NaN);
  return (values?.length && Math.max(...values)) || undefined;
}

/** @type {[string, "mean" | "p99" | "max"][]} */
const UPDATE_PARTS = [
  ["mean", "mean"],
  ["p99", "p99"],
  ["worst case", "max"],
];

/** @param {v1.Sweep} sweep */
function prioritiesOf({ points }) {
  return [
    ...new Set(
      points.flatMap((point) => predictionAt(point)?.priorities.map((each) => each.priority) ?? []),
    ),
  ];
}

/** @param {string} title @param {Dataset[]} all @param {Axis} x @param {Axis["format"]} format */
function sweepChart(title, all, x, format) {
  const datasets = all.filter(({ data }) => data.some(({ y }) => y !== null));
  const values = datasets.flatMap(({ data }) => data.flatMap(({ y }) => y ?? []));
  const least = Math.min(...values);
  const logarithmic = least > 0 && Math.max(...values) > LINEAR_RATIO * least;
  const y = { format, logarithmic, min: logarithmic ? undefined : 0 };
  return (
    datasets.length > 0 &&
    h("div", {}, h("h3", {}, title), chart(`${title} against ${x.title}`, { datasets, x, y }))
  );
}

/** @typedef {(prediction: v1.Prediction | undefined) => number | undefined} Figure */

/** @param {v1.Sweep} sweep @param {Figure} figure @returns {Point[]} */
function curve({ points }, figure, model = "") {
  return points.map((point) => ({
    x: point.value ?? 0,
    y: figure(predictionAt(point, model)) ?? null,
  }));
}

/** @param {v1.Sweep} sweep @param {string} other a model to draw beside the one to rely on */
export function sweepCharts(sweep, other = "") {
  const values = sweep.points.map((point) => point.value ?? 0);
  const format = sweep.parameter === "load" ? percent : duration;
  const x = {
    title: parameterName(sweep.parameter),
    format,
    min: Math.min(...values),
    max: Math.max(...values),
  };
  const dashed = { borderDash: [5, 4], pointStyle: undefined, pointRadius: 0 };
  /** @param {string} label @param {number} index @param {Figure} figure */
  const both = (label, index, figure) => [
    series(label, curve(sweep, figure), index),
    ...(other ? [series(`${label}, ${other}`, curve(sweep, figure, other), index, dashed)] : []),
  ];
  /** @param {(queue: v1.QueuePrediction | undefined) => number | undefined} figure */
  const byPriority = (figure) =>
    prioritiesOf(sweep).flatMap((priority, i) =>
      both(`Priority ${priority}`, i, (each) => figure(queueOf(each, priority))),
    );
  const waits = byPriority((queue) => queue?.wait?.mean_us);
  const misses = byPriority((queue) => (queue?.has_deadline ? queue.miss_probability : undefined));
  const tail = curve(sweep, (each) => each?.rotation?.p99_us);
  const bound = curve(sweep, (each) => each?.rotation_bound_us, "hold-time");
  const rotation = [
    ...both("Mean", 0, (each) => each?.rotation?.mean_us),
    series("99 % within", tail, 1),
    line("Bound", bound, COLOURS.limit, { borderDash: [2, 3] }),
  ];
  const updates = UPDATE_PARTS.map(([label, part], i) =>
    series(
      words(label),
      curve(sweep, (each) => slowestUpdate(each, part)),
      i,
    ),
  );
  return h(
    "div.pair",
    { "data-key": "charts" },
    sweepChart("Update of the slowest slave", updates, x, duration),
    sweepChart("Mean wait", waits, x, duration),
    sweepChart("Token rotation", rotation, x, duration),
    sweepChart("Deadlines missed", misses, x, percent),
  );
}

/** @template R @param {(row: R) => v1.QueuePrediction | undefined} queue @returns {Column<R>[]} */
function queueColumns(queue) {
  const wait = (/** @type {R} */ row) => queue(row)?.wait?.mean_us;
  const starves = (/** @type {R} */ row) => queue(row)?.stable === false;
  return [
    {
      ...timeColumn("mean wait", wait),
      value: (row) => (starves(row) ? "starves" : wait(row)),
      show: (row) => (starves(row) ? badge("fault", "Starves") : duration(wait(row))),
    },
    timeColumn("p99 delay", (row) => queue(row)?.delay?.p99_us),
    shareColumn("late", (row) =>
      queue(row)?.has_deadline ? queue(row)?.miss_probability : undefined,
    ),
  ];
}

/** @template R @param {(row: R) => v1.Estimate | undefined} rotation @returns {Column<R>[]} */
function rotationColumns(rotation) {
  /** @type {("mean" | "sd" | "p99")[]} */
  const parts = ["mean", "sd", "p99"];
  return grouped(
    "ATRT",
    parts.map((part) => timeColumn(part, (/** @type {R} */ row) => rotation(row)?.[`${part}_us`])),
  );
}

/** @template R @param {(number | undefined)[]} priorities @param {(row: R) => {priorities: v1.QueuePrediction[]} | undefined} owner */
function priorityColumns(priorities, owner) {
  return priorities.flatMap((priority) =>
    grouped(
      `Priority ${priority}`,
      queueColumns((/** @type {R} */ row) =>
        owner(row)?.priorities.find((each) => each.priority === priority),
      ),
    ),
  );
}

/** @param {v1.Sweep} sweep @param {number} [present] the value to point out @returns {TableSpec<v1.SweepPoint>} */
export function sweepTable(sweep, present) {
  const column = sweep.parameter === "load" ? shareColumn : timeColumn;
  const bits = (/** @type {v1.SweepPoint} */ { value = 0, forecast }) =>
    Math.round((value * (forecast?.bit_rate ?? 0)) / 1e6) || undefined;
  const first = (/** @type {v1.SweepPoint} */ point) => predictionAt(point);
  /** @type {Column<v1.SweepPoint>[]} */
  const columns = [
    textColumn("Setting", ({ value = 0 }) =>
      present && Math.abs(value - present) < 1 ? "present" : "",
    ),
    column(parameterName(sweep.parameter), (point) => point.value),
    countColumn("Bit times", (point) => (sweep.parameter === "ttr" ? bits(point) : undefined)),
    ...grouped(
      "Slowest update",
      UPDATE_PARTS.map(([label, part]) =>
        timeColumn(label, (/** @type {v1.SweepPoint} */ point) =>
          slowestUpdate(first(point), part),
        ),
      ),
    ),
    ...rotationColumns((/** @type {v1.SweepPoint} */ point) => first(point)?.rotation),
    ...priorityColumns(prioritiesOf(sweep), first),
  ];
  return { title: "Figures", rows: sweep.points, columns, rowsAtFirst: sweep.points.length };
}

/** @param {string} subject @param {v1.Forecast | undefined} forecast @param {string} what */
function scenarioTitle(subject, forecast, what) {
  return pageTitle(subject, false, [
    forecast && protocolName(forecast.protocol),
    forecast && bitRate(forecast.bit_rate),
    what,
  ]);
}

/** @param {Scope} scope @param {v1.Sweep} sweep @param {string} subject */
export function sweepView(scope, sweep, subject) {
  const models = [
    ...new Set(
      sweep.points.flatMap((point) => point.forecast?.predictions.map((each) => each.model) ?? []),
    ),
  ];
  /** @type {[string, string][]} */
  const options = models.slice(1).map((model) => [`Beside ${model}`, model]);
  const { value: other, control } = choice(scope, "Second model", [
    ...options,
    [`${models[0]} alone`, ""],
  ]);
  const name = parameterName(sweep.parameter);
  const outside = sweep.points.filter(
    (point) => other && predictionAt(point, other)?.within_assumptions === false,
  );
  return [
    scenarioTitle(
      subject,
      sweep.points[0]?.forecast,
      `${name} at ${count(sweep.points.length)} values`,
    ),
    card(
      { title: `Sweep of ${name}`, tools: control },
      sweepCharts(sweep, other),
      note(
        `Lines with markers: ${models[0]}. A line stops where its priority starves. `,
        outside.length > 0 &&
          `At ${outside.length} of the values the scenario is outside the assumptions of ${other}.`,
      ),
    ),
    tableCard(scope, { ...sweepTable(sweep), subject }),
  ];
}

/** @param {string} title @param {[string, Distribution | undefined][]} all */
function distributionCard(title, all) {
  const given = all.flatMap(([label, each]) => (each?.bins.length ? { label, ...each } : []));
  if (given.length === 0) return false;
  const bars = commonBars(given);
  const datasets = given.map((each, index) => {
    let sum = 0;
    const data = spread(each, bars).heights.map((share, i) => ({
      x: bars.start + (i + 1) * bars.width,
      y: Math.min(1, (sum += share)),
    }));
    return series(each.label, [{ x: bars.start, y: 0 }, ...data], index, {
      pointRadius: [0, 0, 0, 0, 4],
    });
  });
  const x = { format: duration, min: bars.start };
  return card(
    { title, size: "half" },
    chart(title, { datasets, x, y: { format: percent, title: "Share within", min: 0, max: 1 } }),
  );
}

/** @type {() => Column<v1.SlavePrediction>[]} */
const slaveColumns = () => [
  textColumn("Slave", (slave) => slave.address && Number(slave.address)),
  textColumn("Master", (slave) => slave.master && Number(slave.master)),
  ...grouped(
    "Update",
    UPDATE_PARTS.map(([label, part]) =>
      timeColumn(
        label,
        (/** @type {v1.SlavePrediction} */ slave) => slave.update_interval?.[`${part}_us`],
      ),
    ),
  ),
  timeColumn("Deadline", (slave) => slave.deadline_us),
  shareColumn("Missed", (slave) => slave.miss_probability),
  timeColumn("Watchdog", (slave) => slave.watchdog_us),
];

/** @param {Scope} scope @param {v1.Forecast} forecast @param {string} subject */
export function forecastView(scope, forecast, subject) {
  const { predictions, findings } = forecast;
  const [first] = predictions;
  const priorities = first.priorities.map((each) => each.priority);
  /** @type {Column<v1.Prediction>[]} */
  const modelColumns = [
    textColumn(
      "Model",
      (each) =>
        each.model + (each.within_assumptions === false ? " (outside its assumptions)" : ""),
    ),
    ...rotationColumns((/** @type {v1.Prediction} */ each) => each.rotation),
    timeColumn("Bound", (each) => each.rotation_bound_us),
    ...priorityColumns(priorities, (/** @type {v1.Prediction} */ each) => each),
  ];
  /** @type {Column<v1.StationPrediction>[]} */
  const ownColumns = [
    textColumn("Station", (station) => station.address && Number(station.address)),
    ...rotationColumns((/** @type {v1.StationPrediction} */ station) => station.rotation),
    ...priorityColumns(priorities, (/** @type {v1.StationPrediction} */ station) => station),
  ];
  return [
    scenarioTitle(subject, forecast, `figures from ${first.model}`),
    findings.length > 0 &&
      card(
        { title: "Findings" },
        findings.map((text) => h("p", {}, text)),
      ),
    tiles([
      ["Stations", count(first.stations.length)],
      ["Load", percent(forecast.load), "asked for by the queues"],
      ["Process data", percent(forecast.periodic_load), "of the bus's time"],
      ["Idle rotation", duration(forecast.idle_rotation_us)],
      [
        "Mean ATRT",
        duration(first.rotation?.mean_us),
        first.rotation?.p99_us && `99 % within ${duration(first.rotation.p99_us)}`,
      ],
    ]),
    first.slaves.length > 0 &&
      tableCard(scope, { title: "Slaves", rows: first.slaves, columns: slaveColumns(), subject }),
    distributionCard(
      "Token rotation",
      predictions.map((each) => [each.model, each.rotation?.distribution]),
    ),
    distributionCard(
      "Wait",
      first.priorities.map((each) => [`Priority ${each.priority}`, each.wait?.distribution]),
    ),
    tableCard(
      scope,
      { title: "Models", rows: predictions, columns: modelColumns, subject },
      predictions.map(({ model, notes }) => notes.map((text) => note(`${model}: ${text}`))),
    ),
    tableCard(scope, { title: "Stations", rows: first.stations, columns: ownColumns, subject }),
  ];
}
