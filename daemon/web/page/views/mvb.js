import { merged } from "../bins.js";
import { h } from "../dom.js";
import { count, duration, hex, percent, significant, words } from "../format.js";
import { arranged, badge, blank, card, choice, facts, note, search } from "../parts.js";
import {
  countColumn,
  csvButton,
  errorColumn,
  summaryColumns,
  table,
  textColumn,
  timeColumn,
} from "../table.js";
import { gridCell, gridLegend, liveListCard } from "./live-list.js";
import { histogram } from "./rotation.js";
import { look, stationLabel } from "./stations.js";

// The table has them all.
const MOST_IN_THE_GRID = 240;
const MOST_WITH_CAPTIONS = 48;

/** @param {v1.Port} port @returns {Look} */
function portState({ state, life_signs, wrong_size_bits, faults }) {
  if (state === "PORT_STATE_FRESH" && life_signs.some((sign) => sign.frozen))
    return look("fault", "Life sign frozen");
  if (state === "PORT_STATE_STALE" && wrong_size_bits && faults?.wrong_sizes === faults?.damaged)
    return look("fault", `Sends ${wrong_size_bits} bits`);
  if (state === "PORT_STATE_FRESH") return look("good", "Fresh");
  if (state === "PORT_STATE_NO_SOURCE") return look("unknown", "No source", "?", "unknown.missing");
  if (state === "PORT_STATE_SILENT") return look("fault", "Silent");
  return state === "PORT_STATE_STALE" ? look("warning", "Stale") : look("unknown", "Unknown");
}

/** Whether it used to work and no longer does. @param {v1.Port} port */
const failing = (port) => ["fault", "warning"].includes(portState(port).tone);

/** @param {v1.Bus} bus */
function portGrid({ ports }) {
  const kept = new Set(
    [...ports].sort((a, b) => Number(failing(b)) - Number(failing(a))).slice(0, MOST_IN_THE_GRID),
  );
  const captioned = ports.length <= MOST_WITH_CAPTIONS;
  const cell = (/** @type {v1.Port} */ port) =>
    gridCell(
      hex(port.address, 3).slice(2),
      portState(port),
      ["Port", hex(port.address, 3), port.name].join(" ").trim(),
      {
        caption: captioned ? port.name || duration(port.nominal_period_us) : "",
      },
    );
  return card(
    { title: "Process data ports", size: "wide", tools: h("span.aside", {}, "addresses in hex") },
    ports.length === 0 && blank("No port has been polled."),
    h(
      `div.grid.${captioned ? "captioned" : "roomy"}`,
      {},
      ports.filter((port) => kept.has(port)).map(cell),
    ),
    gridLegend(ports.map(portState)),
    kept.size < ports.length &&
      note(
        `${kept.size} of ${count(ports.length)}, failing ones first. The table below has them all.`,
      ),
  );
}

/** @param {v1.ProcessVariable} variable */
function valueText({ number, text, unit }) {
  const value =
    text ||
    (number === undefined
      ? "–"
      : Number.isInteger(number)
        ? String(number)
        : significant(number, 7));
  return unit && number !== undefined ? `${value} ${unit}` : value;
}

/** @returns {Column<v1.Port>[]} */
function portColumns() {
  const values = (/** @type {v1.Port} */ port) =>
    port.variables.map((each) => `${each.name} = ${valueText(each)}`).join(", ");
  return [
    textColumn("Port", (port) => hex(port.address, 3)),
    textColumn("Name", (port) => port.name),
    {
      head: "State",
      value: (port) => portState(port).text,
      show: (port) => badge(portState(port).tone, portState(port).text),
    },
    textColumn("Source", (port) => port.source),
    countColumn("Bits", (port) => port.size_bits),
    countColumn("Polls", (port) => port.polls),
    errorColumn("Unanswered", (port) => port.unanswered),
    errorColumn("Damaged", (port) => port.damaged_frames),
    errorColumn("Late", (port) => port.faults?.late_replies),
    errorColumn("Missed polls", (port) => port.missed_polls),
    { ...timeColumn("nominal", (port) => port.nominal_period_us), group: "Period" },
    ...summaryColumns("Period", (/** @type {v1.Port} */ port) => port.period, [
      "min",
      "mean",
      "max",
    ]),
    {
      head: "Last data",
      value: (port) => values(port) || port.data,
      show: (port) =>
        port.variables.length > 0
          ? h(
              "ul.values",
              {},
              port.variables.map((each) =>
                h("li", {}, h("span", {}, each.name), ` ${valueText(each)}`),
              ),
            )
          : h("code.data", { title: port.data }, port.data),
    },
  ];
}

/** @param {Scope} scope @param {v1.Bus} bus */
function portsCard(scope, bus) {
  const filter = search(scope, "Find a port");
  const rows = bus.ports
    .filter((port) =>
      filter.matches(
        hex(port.address, 3),
        port.name,
        portState(port).text,
        ...port.variables.map((each) => each.name),
      ),
    )
    .sort((a, b) => Number(failing(b)) - Number(failing(a)));
  /** @type {TableSpec<v1.Port>} */
  const spec = {
    title: "Ports",
    rows,
    columns: portColumns(),
    subject: bus.name,
    key: (port) => port.address,
    rowsAtFirst: 12,
  };
  return (
    bus.ports.length > 0 &&
    card(
      { title: "Ports", tools: [filter.control, csvButton(spec)] },
      rows.length > 0 ? table(scope, spec) : blank("No port matches."),
    )
  );
}

/** @param {number | undefined} share */
function meter(share) {
  const bar = h("path", { d: `M0 0h${share}v1H0z` });
  return (
    share !== undefined && [
      h(
        "svg.meter",
        { viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": "true" },
        bar,
      ),
      percent(share),
    ]
  );
}

/** @param {v1.Bus} bus */
function scheduleCard(bus) {
  /** @type {Partial<v1.MvbBus>} */
  const {
    master,
    arbitration = "",
    periodic_share,
    sporadic_share,
    cost_per_message,
    messages,
  } = bus.mvb ?? {};
  const idle =
    periodic_share === undefined
      ? undefined
      : Math.max(0, 1 - periodic_share - (sporadic_share ?? 0));
  return card(
    { title: "Use of the bus", size: "narrow" },
    facts([
      ["Master", master !== undefined && stationLabel(bus, master)],
      ["Process data", meter(periodic_share)],
      ["Other telegrams", meter(sporadic_share)],
      ["Idle", meter(idle)],
      ["Arbitration", !arbitration.endsWith("UNSPECIFIED") && words(arbitration, "ARBITRATION_")],
      ["Whole messages", count(messages)],
      ["Time to find a packet", duration(cost_per_message?.time_us)],
      ["Collisions a packet", cost_per_message && significant(cost_per_message.collisions, 2)],
    ]),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus */
function distributionCard(scope, bus) {
  /** @type {[string, [string, v1.Summary | undefined]][]} */
  const options = [
    [
      "Message delay: all devices",
      ["packets", merged(bus.stations.flatMap((each) => each.message_delay ?? []))],
    ],
  ];
  for (const { address, message_delay } of bus.stations)
    options.push([`Message delay: ${stationLabel(bus, address)}`, ["packets", message_delay]]);
  options.push(["Reply gap", ["replies", bus.mvb?.reply_gap]]);
  for (const { address, period } of bus.ports)
    options.push([`Period: port ${hex(address, 3)}`, ["periods", period]]);
  const timed = options.filter(([, [, summary]]) => summary?.histogram);
  const head = /** @type {const} */ ({ title: "Timing", size: "wide" });
  if (timed.length === 0) return card(head, blank("Nothing has been timed exactly."));
  const { value, control } = choice(scope, "Figure", timed);
  return card(
    { ...head, tools: control || timed[0][0] },
    value[1] && histogram(value[0], value[1]),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function mvbCards(scope, bus) {
  const small = [liveListCard(scope, bus, "Device list"), scheduleCard(bus)];
  const large = [portGrid(bus), distributionCard(scope, bus)];
  return [arranged(scope, small, large), portsCard(scope, bus)];
}
