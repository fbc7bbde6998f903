// What a bus with cyclic data leads with, and its masters' parameters.

import { badge, card, facts } from "../parts.js";
import { words } from "../format.js";
import { summaryColumns, tableCard, textColumn } from "../table.js";
import { stationColumns } from "./stations.js";

/** @type {Record<string, [Tone, string]>} */
const VERDICTS = {
  DEADLINE_VERDICT_MET: ["good", "Met"],
  DEADLINE_VERDICT_MISSED: ["fault", "Missed"],
  DEADLINE_VERDICT_NONE_KNOWN: ["unknown", "None known"],
};

/** @param {v1.Bus} bus */
export function answerCard({ deadlines }) {
  if (!deadlines) return false;
  const [tone, text] = VERDICTS[deadlines.verdict] ?? ["unknown", "Not sure"];
  return card(
    { title: "Deadlines and cycle", tools: badge(tone, text) },
    facts(deadlines.answer.map((line) => [line.topic, line.text])),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function parametersCard(scope, bus) {
  /** @param {string} head @param {(master: v1.ProfibusMaster) => number | undefined} value @returns {Column<v1.Station>} */
  const setting = (head, value) => ({
    head,
    numeric: true,
    value: ({ master }) => master && value(master),
  });
  const mode = (/** @type {v1.Station} */ { master }) =>
    master?.cycle_mode.endsWith("UNSPECIFIED")
      ? ""
      : words(master?.cycle_mode ?? "", "CYCLE_MODE_");
  return tableCard(scope, {
    title: "Bus parameters",
    rows: bus.stations.filter((station) => station.master),
    columns: [
      ...stationColumns(scope, bus, (/** @type {v1.Station} */ station) => station.address),
      ...summaryColumns("Cycle", (/** @type {v1.Station} */ s) => s.master?.cycle, ["mean", "max"]),
      textColumn("Kind of cycle", mode),
      setting("Slot time, bits", (master) => master.slot_time_bits),
      setting("Idle time 1, bits", (master) => master.idle_time_1_bits),
      setting("Idle time 2, bits", (master) => master.idle_time_2_bits),
      setting("HSA", (master) => master.hsa),
      setting("GAP factor", (master) => master.gap_factor),
      setting("Retry limit", (master) => master.retry_limit),
    ],
    subject: bus.name,
    key: (station) => station.address,
  });
}
