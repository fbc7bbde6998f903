import { h } from "../dom.js";
import { count, duration, moment, significant, words } from "../format.js";
import { badge, card, note } from "../parts.js";
import { countColumn, csvButton, errorColumn, table, textColumn, timeColumn } from "../table.js";

/** @type {Record<string, Tone>} */
const TONES = {
  SIDE_STATE_WORKING: "good",
  SIDE_STATE_FAILED: "fault",
  SIDE_STATE_UNHEARD: "warning",
};

/** @param {string} inUse @returns {Column<v1.Side>[]} */
function sideColumns(inUse) {
  const state = (/** @type {v1.Side} */ side) => words(side.state, "SIDE_STATE_");
  return [
    textColumn("Side", (side) => side.line + (side.line === inUse ? " (in use)" : "")),
    {
      head: "State",
      value: state,
      show: (side) => badge(TONES[side.state] ?? "unknown", state(side)),
    },
    textColumn("Stations missing", (side) => side.missing.join(", ")),
    countColumn("Frames", (side) => side.frames),
    countColumn("Damaged", (side) => side.damaged_frames),
    errorColumn("Missed", (side) => side.missed_frames),
    countColumn("Failures", (side) => side.failures),
    timeColumn("Time failed", (side) => side.failed_us),
  ];
}

/** @param {number} limit @returns {Column<v1.Switchover>[]} */
function switchoverColumns(limit) {
  /** @param {v1.Switchover} switchover @returns {[Tone, string]} */
  const verdict = ({ within_limit }) => {
    if (within_limit === undefined) return ["unknown", "Cannot tell"];
    return within_limit ? ["good", "Kept"] : ["fault", "Exceeded"];
  };
  return [
    textColumn("When", (switchover) => moment(switchover.time)),
    textColumn("To side", (switchover) => switchover.to),
    timeColumn("Recovery", (switchover) => switchover.recovery_us),
    {
      head: `Limit of ${duration(limit)}`,
      value: (each) => verdict(each)[1],
      show: (each) => badge(...verdict(each)),
    },
  ];
}

/** @param {v1.Reliability} reliability */
function gainText({ mttf_ratio, mttf_ratio_low, mttf_ratio_high }) {
  const rough = (/** @type {number} */ ratio) => count(Number(significant(ratio, 2)));
  const range =
    mttf_ratio_low && mttf_ratio_high
      ? ` (between ${rough(mttf_ratio_low)} and ${rough(mttf_ratio_high)})`
      : "";
  return `Estimated from the failures and repairs seen: the pair lasts ${rough(mttf_ratio)} times as long as one bus${range}.`;
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function redundancyCard(scope, { redundancy, name }) {
  if (!redundancy) return false;
  const { kind, in_use, sides, switchovers, recovery_limit_us, reliability } = redundancy;
  const sideTable = { title: "Sides", rows: sides, columns: sideColumns(in_use), subject: name };
  const rows = [...switchovers].reverse();
  return card(
    { title: `Dual bus (${words(kind, "DUAL_KIND_").toLowerCase()})`, tools: csvButton(sideTable) },
    table(scope, sideTable),
    rows.length > 0 && [
      h("h3", {}, "Switchovers"),
      table(scope, {
        title: "Switchovers",
        rows,
        columns: switchoverColumns(recovery_limit_us),
        rowsAtFirst: 5,
      }),
    ],
    reliability && note(gainText(reliability)),
  );
}
