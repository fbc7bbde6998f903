import { COLOURS, chart, line } from "../charts.js";
import { duration, hex } from "../format.js";
import { card, note } from "../parts.js";
import { countColumn, errorColumn, summaryColumns, tableCard, textColumn } from "../table.js";

const PRIORITIES = ["Urgent", "Normal", "Time-available"];

/** @param {v1.H1Bus} h1 */
function priorityCard({ recent, ttr_above_us, ttr_at_most_us }) {
  if (recent.length === 0) return false;
  const data = recent.map((rotation, i) => ({
    x: i + 1 - recent.length,
    y: 2 - rotation.token_priority,
  }));
  const plot = {
    datasets: [
      line("The lowest priority that may be sent", data, COLOURS.measured, { stepped: "middle" }),
    ],
    x: { title: "Rotations before the last", format: String, min: data[0].x, max: 0 },
    y: {
      format: (/** @type {number} */ value) => PRIORITIES[2 - value] ?? "",
      min: 0,
      max: 2,
      step: 1,
    },
  };
  const limits = [
    ttr_above_us && `above ${duration(ttr_above_us)}`,
    ttr_at_most_us && `at most ${duration(ttr_at_most_us)}`,
  ].filter(Boolean);
  return card(
    { title: "Token priority" },
    chart("The token's priority in the last rotations", plot),
    limits.length > 0 && note(`Inferred from how it moves: TTR is ${limits.join(" and ")}.`),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus @param {v1.H1Bus} h1 */
export function h1Cards(scope, bus, h1) {
  /** @type {Column<v1.H1Buffer>[]} */
  const columns = [
    textColumn("Buffer", (buffer) => hex(buffer.address, 4)),
    countColumn("Compels", (buffer) => buffer.compels),
    errorColumn("Unanswered", (buffer) => buffer.unanswered),
    errorColumn("Irregular", (buffer) => buffer.irregular_periods),
    ...summaryColumns("Period", (/** @type {v1.H1Buffer} */ buffer) => buffer.period, [
      "min",
      "mean",
      "max",
    ]),
    ...summaryColumns("Jitter", (/** @type {v1.H1Buffer} */ buffer) => buffer.jitter, [
      "mean",
      "max",
    ]),
  ];
  return [
    priorityCard(h1),
    tableCard(scope, { title: "Schedule", rows: h1.schedule, columns, subject: bus.name }),
  ];
}
