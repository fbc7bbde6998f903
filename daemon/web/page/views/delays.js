import { h } from "../dom.js";
import { duration, hex, percent, significant, words } from "../format.js";
import { badge, note } from "../parts.js";
import {
  countColumn,
  grouped,
  summaryColumns,
  tableCard,
  textColumn,
  timeColumn,
} from "../table.js";
import { predictedStation } from "./rotation.js";
import { stationColumns, stationLabel } from "./stations.js";

/** @typedef {{address: number, queue: v1.Queue}} QueueRow */

/** @type {Record<string, [Tone, string]>} Worst first. */
const VERDICTS = {
  VERDICT_DEPARTS: ["fault", "Departs"],
  VERDICT_AGREES: ["good", "Agrees"],
  VERDICT_INCONCLUSIVE: ["unknown", "Inconclusive"],
};

/** @type {Record<string, string>} */
const REFERENCES = {
  REFERENCE_RULE: "the bus's rule",
  REFERENCE_DESIGN: "your design",
  REFERENCE_PAST: "its own past",
};

const REASONS_SHOWN = 4;
const INFERRED = "≈ marks a figure that is inferred from the traffic rather than measured. ";

/** @param {v1.Comparison} comparison */
const rank = (comparison) => Object.keys(VERDICTS).indexOf(comparison.verdict);

/** Several models run on the fitted scenario, so those go by name. @param {v1.Comparison} comparison */
const against = ({ reference, model }) => REFERENCES[reference] ?? model;

/** @param {string} basis @param {string} text */
const marked = (basis, text) =>
  basis === "BASIS_INFERRED" ? h("span.inferred", { title: "inferred" }, text) : text;

/** @template R @param {(row: R) => v1.Comparison | undefined} comparison @returns {Column<R>} */
function verdictColumn(comparison) {
  const verdict = (/** @type {R} */ row) => VERDICTS[comparison(row)?.verdict ?? ""];
  return {
    head: "Verdict",
    value: (row) => verdict(row)?.[1],
    show: (row) => badge(...verdict(row)),
  };
}

/** @param {v1.Bus} bus @returns {Column<QueueRow>[]} */
function waitColumns(bus) {
  /** @param {v1.Prediction | undefined} prediction @returns {(row: QueueRow) => number | undefined} */
  const predicted =
    (prediction) =>
    ({ address, queue }) =>
      predictedStation(prediction, address)?.priorities.find(
        (each) => each.priority === queue.priority,
      )?.wait?.mean_us;
  const judged = bus.comparisons
    .filter((each) => each.quantity === "mean_wait")
    .sort((a, b) => rank(a) - rank(b));
  /** @type {Column<QueueRow>[]} */
  const columns = [
    {
      ...timeColumn("inferred", ({ queue }) => queue.wait?.mean_us),
      show: ({ queue }) => marked(queue.wait_basis, duration(queue.wait?.mean_us)),
    },
    timeColumn("at least", ({ queue }) => queue.wait_lower_us),
    timeColumn("at most", ({ queue }) => queue.wait_upper_us),
    timeColumn("predicted", predicted(bus.fit?.prediction)),
    timeColumn("as designed", predicted(bus.fit?.design_prediction)),
  ];
  return [
    ...grouped("Mean wait", columns),
    verdictColumn(({ address, queue }) =>
      judged.find((each) => each.station === address && each.priority === queue.priority),
    ),
  ];
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function delaysCard(scope, bus) {
  const rows = bus.stations.flatMap(({ address, queues }) =>
    queues.map((queue) => ({ address, queue })),
  );
  const state = (/** @type {QueueRow} */ { queue }) => words(queue.state, "QUEUE_STATE_");
  /** @type {Column<QueueRow>[]} */
  const columns = [
    ...stationColumns(scope, bus, (/** @type {QueueRow} */ row) => row.address),
    textColumn("Priority", ({ queue }) => queue.priority),
    {
      head: "Queue",
      value: state,
      show: (row) =>
        row.queue.state === "QUEUE_STATE_SATURATED" ? badge("fault", state(row)) : state(row),
    },
    countColumn("Messages", ({ queue }) => queue.messages),
    timeColumn("Time on the bus", ({ queue }) => queue.service?.mean_us),
    ...summaryColumns(
      "Update interval",
      (/** @type {QueueRow} */ row) => row.queue.update_interval,
      ["mean", "max"],
    ),
    ...waitColumns(bus),
    { ...textColumn("Note", ({ queue }) => queue.note), exportOnly: true },
  ];
  const reasons = rows.flatMap(({ address, queue }) =>
    queue.note ? `${stationLabel(bus, address)}, priority ${queue.priority}: ${queue.note}.` : [],
  );
  const waits = rows.some(({ queue }) => queue.wait);
  return tableCard(
    scope,
    {
      title: "Delays",
      rows,
      columns,
      subject: bus.name,
      key: ({ address, queue }) => `${address} ${queue.priority}`,
      rowsAtFirst: 16,
    },
    note(
      "Priority 0 is highest. ",
      waits && `${INFERRED}The true mean lies between “at least” and “at most”.`,
    ),
    reasons.slice(0, REASONS_SHOWN).map((reason) => note(reason)),
  );
}

/** @param {v1.Comparison} comparison @param {number | undefined} value */
function amount({ unit }, value) {
  if (value === undefined) return "";
  return unit === "us"
    ? duration(value)
    : unit === "share"
      ? percent(value)
      : `${significant(value)}\u00a0${unit}`;
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function comparisonsCard(scope, bus) {
  const rows = [...bus.comparisons].sort((a, b) => rank(a) - rank(b));
  /** @type {Column<v1.Comparison>[]} */
  const columns = [
    verdictColumn((each) => each),
    {
      head: "Quantity",
      value: (each) => each.quantity,
      show: (each) => h("span.tight", {}, words(each.quantity)),
    },
    stationColumns(scope, bus, (/** @type {v1.Comparison} */ each) => each.station)[0],
    textColumn("Priority", (each) => each.priority),
    textColumn("Port", (each) => hex(each.port, 3)),
    {
      head: "Measured",
      numeric: true,
      value: (each) => each.measured,
      show: (each) => marked(each.basis, amount(each, each.measured)),
    },
    {
      head: "Predicted",
      numeric: true,
      value: (each) => each.predicted,
      show: (each) => amount(each, each.predicted),
    },
    { ...textColumn("Unit", (each) => each.unit), exportOnly: true },
    { ...textColumn("Basis", (each) => words(each.basis, "BASIS_")), exportOnly: true },
    { ...textColumn("Model", (each) => each.model), exportOnly: true },
    { head: "Against", value: against, show: (each) => h("span.tight", {}, against(each)) },
    { head: "Meaning", value: (each) => each.text, show: (each) => h("span.prose", {}, each.text) },
  ];
  return tableCard(
    scope,
    { title: "Against the models", rows, columns, subject: bus.name, rowsAtFirst: 6 },
    rows.some((each) => each.basis === "BASIS_INFERRED") && note(INFERRED),
    (bus.fit?.notes ?? []).map((text) => note(text)),
  );
}
