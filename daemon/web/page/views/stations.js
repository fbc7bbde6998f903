import { h } from "../dom.js";
import { hex, significant } from "../format.js";
import { SIGNS, badge, button, dialog, facts } from "../parts.js";
import {
  countColumn,
  errorColumn,
  summaryColumns,
  table,
  tableCard,
  textColumn,
} from "../table.js";
import { fieldFacts } from "./details.js";
import { findingLine } from "./findings.js";

/** @param {Tone} tone @param {string} text @returns {Look} */
export const look = (tone, text, sign = SIGNS[tone], style = String(tone)) => ({
  tone,
  text,
  sign,
  style,
});

/** @type {Record<string, Look>} */
const DP_LOOKS = {
  DP_STATE_WAIT_PRM: look("warning", "Starting up", "…"),
  DP_STATE_WAIT_CFG: look("warning", "Starting up", "…"),
  DP_STATE_CONFIGURED: look("warning", "Starting up", "…"),
  DP_STATE_DATA_EXCHANGE: look("good", "Data exchange"),
  DP_STATE_PARAMETER_FAULT: look("fault", "Parameter fault", "P"),
  DP_STATE_CONFIGURATION_FAULT: look("fault", "Configuration fault", "C"),
  DP_STATE_START_UP_LOOP: look("fault", "Start-up loop", "L"),
  DP_STATE_STATIC_DIAGNOSIS: look("fault", "Static diagnosis", "S"),
  DP_STATE_NOT_READY: look("fault", "Not ready", "N"),
  DP_STATE_REFUSING: look("fault", "Refuses data exchange", "R"),
};

/** @type {WeakMap<v1.Bus, Map<number, v1.Station>>} */
const indexes = new WeakMap();

/** @param {v1.Bus} bus @param {number} address */
export function stationAt(bus, address) {
  if (!indexes.has(bus))
    indexes.set(bus, new Map(bus.stations.map((each) => [each.address, each])));
  return indexes.get(bus)?.get(address);
}

/** Addresses that are expected on the bus and have never been heard. @param {v1.Bus} bus */
export function missingAddresses(bus) {
  const lost = bus.event_counts.flatMap((each) =>
    each.kind === "EVENT_KIND_STATION_LOST" ? (each.station ?? []) : [],
  );
  return [...new Set([...(bus.profibus?.missing ?? []), ...lost])].filter(
    (each) => !stationAt(bus, each),
  );
}

/** @param {v1.Bus} bus @param {number} address */
export const addressText = (bus, address) =>
  stationAt(bus, address)?.long_address || String(address);

/** @param {v1.Station | undefined} station */
const nameOf = (station) => station?.name || station?.dp?.device || "";

/** "Station 7, Press". @param {v1.Bus} bus @param {number} address */
export function stationLabel(bus, address) {
  const name = nameOf(stationAt(bus, address));
  return `${bus.mvb ? "Device" : "Station"} ${addressText(bus, address)}${name && `, ${name}`}`;
}

/** @type {Record<string, Look>} */
const DEVICE_LOOKS = {
  FINDING_KIND_STATION_LOST: look("fault", "Lost"),
  FINDING_KIND_SEGMENT_LOST: look("fault", "Lost"),
  FINDING_KIND_INTERMITTENT_STATION: look("warning", "Drops out"),
  FINDING_KIND_DUPLICATE_ADDRESS: look("fault", "Address twice"),
  FINDING_KIND_DEVICE_FAULT: look("warning", "Reports a fault"),
  FINDING_KIND_HANDOVER_FAILED: look("warning", "Cannot take over"),
};

/**
 * An MVB device shows only when it is polled by its address, so its ports may tell of its loss first.
 * @param {v1.Bus} bus @param {v1.Station} device @returns {Look}
 */
function deviceState(bus, device) {
  if (bus.silent) return look("unknown", "Not heard");
  const finding = bus.findings.find(
    ({ kind, active, stations }) =>
      active && kind in DEVICE_LOOKS && stations.includes(device.address),
  );
  if (finding) return DEVICE_LOOKS[finding.kind];
  if (bus.mvb?.master === device.address) return look("good", "Master", "M", "master");
  // Until it is heard again, nothing says that the silent ports are not its.
  const silence = bus.findings.find(
    ({ kind, active }) => active && kind === "FINDING_KIND_PORT_SILENT",
  );
  const heardSince = Date.parse(device.last_seen ?? "") > Date.parse(silence?.first_seen ?? "");
  return silence && !heardSince
    ? look("unknown", "Not heard since ports fell silent", "?")
    : look("good", "Present", "•");
}

/** @param {v1.Bus} bus @param {number} address @returns {Look} */
export function stationState(bus, address) {
  const station = stationAt(bus, address);
  if (!station) return look("warning", "Never answered", "?", "warning.missing");
  if (!station.present)
    return bus.only_noise ? look("unknown", "Not heard") : look("fault", "Lost");
  if (bus.profibus?.masters_in_clear?.includes(address)) return look("fault", "In Clear", "C");
  if (bus.mvb) return deviceState(bus, station);
  if (station.role === "ROLE_MASTER") {
    const peers = !bus.profibus;
    return look("good", peers ? "Token holder" : "Master", peers ? "T" : "M", "master");
  }
  const dp = DP_LOOKS[station.dp?.state ?? ""];
  if (station.dp?.fault && dp?.tone !== "fault") return look("warning", "Diagnosis");
  return dp ?? look("good", "Present", "•");
}

/**
 * The address, which opens the station, and its name.
 * @template R @param {Scope} scope @param {v1.Bus} bus @param {(row: R) => number | undefined} address
 * @returns {Column<R>[]}
 */
export function stationColumns(scope, bus, address) {
  const station = (/** @type {R} */ row) => stationAt(bus, address(row) ?? -1);
  const link = (/** @type {number} */ at) =>
    button(addressText(bus, at), () => scope.set("station", at), {
      class: "link tight",
      "aria-label": stationLabel(bus, at),
    });
  return [
    {
      head: bus.mvb ? "Device" : "Station",
      value: (row) => station(row)?.long_address || address(row),
      show: (row) => link(address(row) ?? 0),
    },
    textColumn("Name", (row) => nameOf(station(row))),
  ];
}

/** @param {Scope} scope @param {v1.Bus} bus @returns {Column<v1.Station>[]} */
function identityColumns(scope, bus) {
  const state = (/** @type {v1.Station} */ station) => stationState(bus, station.address);
  return [
    ...stationColumns(scope, bus, (/** @type {v1.Station} */ station) => station.address),
    {
      head: "State",
      value: (station) => state(station).text,
      show: (station) => badge(state(station).tone, state(station).text),
    },
  ];
}

/** @type {Column<v1.Station>[]} */
const HOLDER_COLUMNS = [
  countColumn("Tokens", (station) => station.tokens),
  errorColumn("Repeated", (station) => station.token_repeats),
  ...summaryColumns("ATRT", (/** @type {v1.Station} */ s) => s.rotation, [
    "min",
    "mean",
    "sd",
    "p99",
    "max",
  ]),
  ...summaryColumns("Hold", (/** @type {v1.Station} */ s) => s.hold, ["mean", "max"]),
];

/** @type {Column<v1.Station>[]} */
const RESPONDER_COLUMNS = [
  textColumn("Device type", (station) => station.name && station.dp?.device),
  textColumn("Ident", (station) => hex(station.ident, 4)),
  textColumn("Status", (station) => station.mvb?.status_flags),
  errorColumn("Requests", (station) => station.requests),
  errorColumn("Retries", (station) => station.retries),
  errorColumn("Unanswered", (station) => station.unanswered),
  errorColumn("Replies missed", (station) => station.ignored_replies),
  errorColumn("Refused", (station) => station.refusals),
  errorColumn("Damaged", (station) => station.damaged_frames),
  errorColumn("Packets", (station) => station.mvb?.packets),
  errorColumn("Trailers", (station) => station.announcements),
  ...summaryColumns("Response", (/** @type {v1.Station} */ s) => s.response, [
    "mean",
    "error",
    "max",
  ]),
  ...summaryColumns("Update interval", (/** @type {v1.Station} */ s) => s.update_interval, [
    "mean",
    "max",
  ]),
  ...summaryColumns("Message delay", (/** @type {v1.Station} */ s) => s.message_delay, [
    "mean",
    "p99",
    "max",
  ]),
];

/** @param {Scope} scope @param {v1.Bus} bus */
export function stationCards(scope, bus) {
  const holds = (/** @type {v1.Station} */ station) =>
    Number(station.tokens) > 0 || (station.role === "ROLE_MASTER" && !bus.mvb);
  const profibus = bus.protocol === "PROTOCOL_PROFIBUS";
  /** @param {string} title @param {v1.Station[]} rows @param {Column<v1.Station>[]} own */
  const list = (title, rows, own) =>
    tableCard(scope, {
      title,
      rows,
      columns: [...identityColumns(scope, bus), ...own],
      subject: bus.name,
      rowsAtFirst: 20,
      key: (station) => station.address,
    });
  const others = bus.stations.filter((station) => !holds(station) || Number(station.requests) > 0);
  return [
    list(profibus ? "Masters" : "Token holders", bus.stations.filter(holds), HOLDER_COLUMNS),
    list(profibus ? "Responders" : bus.mvb ? "Devices" : "Stations", others, RESPONDER_COLUMNS),
  ];
}

/** @param {Scope} scope @param {v1.DpModule[]} modules */
function modulesTable(scope, modules) {
  /** @type {Column<v1.DpModule>[]} */
  const columns = [
    textColumn("Slot", (module) => module.slot),
    textColumn("Module", (module) => module.names.join(" or ")),
    textColumn("Configuration", (module) => module.configuration),
    textColumn("Status", (module) => module.status),
  ];
  return [h("h3", {}, "Modules"), table(scope, { title: "Modules", rows: modules, columns })];
}

/** @param {Scope} scope @param {v1.PaValue[]} values */
function valuesTable(scope, values) {
  /** @type {Column<v1.PaValue>[]} */
  const columns = [
    textColumn("Value", (each) => (each.value === undefined ? "" : significant(each.value))),
    textColumn("Status", (each) => each.status),
  ];
  return [h("h3", {}, "Last values"), table(scope, { title: "Values", rows: values, columns })];
}

/** All that is known of the station that the user opened. @param {Scope} scope @param {v1.Bus} bus */
export function stationDialog(scope, bus) {
  const address = scope.get("station", -1);
  if (address < 0) return false;
  const station = stationAt(bus, address);
  const state = stationState(bus, address);
  const findings = bus.findings.filter((finding) => finding.station === address);
  const modules = station?.dp?.modules ?? [];
  const values = station?.dp?.values ?? [];
  return dialog(
    stationLabel(bus, address),
    () => scope.set("station", -1),
    h(
      "ul.findings",
      {},
      findings.map((each) => findingLine(bus, each)),
    ),
    facts([
      ["Now", badge(state.tone, state.text)],
      ["Ident", hex(station?.ident, 4)],
      ["Device status", station?.dp?.status],
      ...fieldFacts(station ?? {}, [
        "address",
        "long_address",
        "present",
        "ident",
        "name",
        "status",
        "last_fault_diagnosis",
        "sums",
        "recent",
        "worst_frame",
      ]),
    ]),
    modules.length > 0 && modulesTable(scope, modules),
    values.length > 0 && valuesTable(scope, values),
  );
}
