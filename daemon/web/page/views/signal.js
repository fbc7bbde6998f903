import { COLOURS, chart, line, series } from "../charts.js";
import { h } from "../dom.js";
import { duration, hex, moment, seconds, sentence, significant } from "../format.js";
import { SIGNS, badge, blank, card, choice, note } from "../parts.js";
import { countColumn, errorColumn, tableCard } from "../table.js";
import { timeAxis } from "./rotation.js";
import { stationLabel } from "./stations.js";

const MOST_BARS = 128;
const HISTORY_AGE_MS = 60_000;
/** @type {[string, number][]} Minutes in each of sixty steps. Zero takes an hour every third day. */
const SPANS = [
  ["Last hour", 1],
  ["Last day", 24],
  ["Last week", 168],
  ["Last 90 days", 0],
];

/**
 * @typedef {{key: string, short: string, label: string, signal: v1.Signal, marginal: boolean}} Sender
 * @typedef {object} Figure
 * @property {string} name
 * @property {string} unit
 * @property {number} decimals
 * @property {(signal: v1.Signal) => number | undefined} of
 * @property {(bitNs: number) => number} reach what a full bar stands for, at least
 * @property {boolean} [signed]
 */

/** @param {number | undefined} share */
const hundredths = (share) => (share === undefined ? undefined : 100 * share);

/** @type {Figure[]} */
const FIGURES = [
  {
    name: "Timing margin",
    unit: "%",
    decimals: 0,
    of: (s) => hundredths(s.margin),
    reach: () => 100,
  },
  { name: "Amplitude", unit: "V", decimals: 1, of: (s) => s.amplitude_v, reach: () => 8 },
  {
    name: "Clock error",
    unit: "ppm",
    decimals: 0,
    of: (s) => s.clock_error_ppm,
    reach: () => 4000,
    signed: true,
  },
  {
    name: "Distortion",
    unit: "ns",
    decimals: 0,
    of: (s) => s.distortion_ns,
    reach: (bitNs) => bitNs / 5,
    signed: true,
  },
  { name: "Jitter", unit: "ns", decimals: 0, of: (s) => s.jitter_ns, reach: (bitNs) => bitNs / 10 },
  {
    name: "Rise time",
    unit: "ns",
    decimals: 0,
    of: (s) => s.rise_time_ns,
    reach: (bitNs) => bitNs / 2,
  },
  { name: "Ringing", unit: "%", decimals: 0, of: (s) => hundredths(s.ringing), reach: () => 30 },
  { name: "Idle level", unit: "V", decimals: 2, of: (s) => s.idle_v, reach: () => 1.5 },
];

/** @param {Figure} figure @param {number | undefined} value */
function numberText({ decimals, signed }, value) {
  if (value === undefined) return "–";
  const size = Math.abs(value).toFixed(decimals);
  if (Number(size) === 0) return size;
  return (value < 0 ? "−" : signed ? "+" : "") + size;
}

/** @param {Figure} figure @param {number | undefined} value */
const valueText = (figure, value) => `${numberText(figure, value)}\u00a0${figure.unit}`;

/** Those whose signal was measured. @param {v1.Bus} bus @returns {Sender[]} */
function sendersOf(bus) {
  const findings = bus.findings.filter(
    (each) => each.kind === "FINDING_KIND_SIGNAL_MARGINAL" && each.active,
  );
  const all = [
    {
      key: "master",
      short: "Master",
      label: "The master",
      signal: bus.signal?.master,
      marginal: findings.some((each) => each.stations.length + each.ports.length === 0),
    },
    ...bus.stations.map(({ address, signal }) => ({
      key: `station ${address}`,
      short: String(address),
      label: stationLabel(bus, address),
      signal,
      marginal: findings.some((each) => each.stations.includes(address)),
    })),
    ...bus.ports.map(({ address, name, signal }) => ({
      key: `port ${address}`,
      short: hex(address, 3),
      label: `Port ${hex(address, 3)}${name && `, ${name}`}`,
      signal,
      marginal: findings.some((each) => each.ports.includes(address)),
    })),
  ];
  return all.flatMap(({ signal, ...rest }) =>
    signal && Number(signal.frames) > 0 ? { signal, ...rest } : [],
  );
}

/** @param {Sender[]} senders */
const worstFirst = (senders) =>
  [...senders].sort(
    (a, b) =>
      Number(b.marginal) - Number(a.marginal) || (a.signal.margin ?? 0) - (b.signal.margin ?? 0),
  );

/** @param {Figure} figure @param {number} value @param {number} reach @param {number[]} marks */
function bar(figure, value, reach, marks) {
  const y = (/** @type {number} */ at) =>
    figure.signed ? 55 - (55 * at) / reach : 110 - (110 * at) / reach;
  const height = y(value) - y(0);
  return h(
    "svg",
    { viewBox: "0 0 26 110", "aria-hidden": "true" },
    h("path.level", { d: `M0 ${y(0)}h26v${Math.abs(height) < 1 ? -1 : height}H0z` }),
    marks.map((mark) => h("path.mark", { d: `M0 ${y(mark)}h26` })),
  );
}

/**
 * @param {Scope} scope @param {v1.Bus} bus @param {Sender[]} senders @param {Sender} chosen
 * @param {Figure} figure @param {Child} figureControl
 */
function barsCard(scope, bus, senders, chosen, figure, figureControl) {
  const kept = new Set(worstFirst(senders).slice(0, MOST_BARS));
  /** @type {[string, boolean][]} */
  const spans = [["All frames", false]];
  if (senders.some(({ signal }) => signal.recent))
    spans.splice(scope.source.periods ? 0 : 1, 0, ["Latest frames", true]);
  const { value: latest, control } = choice(scope, "Frames measured", spans);
  const valueOf = (/** @type {Sender} */ { signal }) =>
    figure.of((latest && signal.recent) || signal);
  const reach = Math.max(
    figure.reach(1e9 / (bus.bit_rate ?? 1)),
    ...[...kept].map((sender) => Math.abs(valueOf(sender) ?? 0)),
  );
  const accepted = figure.name === "Amplitude" && bus.profibus && chosen.signal.differential;
  const marks = accepted ? [2.5, 7.2] : figure.signed ? [0] : [];
  const column = (/** @type {Sender} */ sender) =>
    h(
      sender.marginal ? "button.warning" : "button",
      {
        type: "button",
        "data-key": sender.key,
        "aria-pressed": String(sender === chosen),
        "aria-label": `${sender.label}: ${valueText(figure, valueOf(sender))}${sender.marginal ? ", marginal" : ""}`,
        onclick: () => scope.set("sender", sender.key),
      },
      numberText(figure, valueOf(sender)),
      bar(figure, valueOf(sender) ?? 0, reach, marks),
      h("b", {}, sender.marginal && `${SIGNS.warning} `, sender.short),
    );
  return card(
    { title: "Signal", tools: [figureControl, control] },
    h("div.bars", {}, senders.filter((sender) => kept.has(sender)).map(column)),
    note(
      `${figure.name} in ${figure.unit} for each sender, as it arrives at the probe. `,
      figure.name === "Timing margin" &&
        "At 100 % every edge is in its place; at 0 % frames fail. ",
      accepted && "Between the dashed lines it is accepted. ",
      senders.some((sender) => sender.marginal) && `Those with “${SIGNS.warning}” stand out. `,
      kept.size < senders.length && `The ${kept.size} with the least margin are shown.`,
    ),
  );
}

/** @param {Sender} sender */
function waveformCard({ label, signal }) {
  const title = "Worst frame";
  if (!signal.worst_frame) return card({ title }, blank(`No waveform was kept for ${label}.`));
  const { time, times_ns, levels, in_volts, worst_ns } = signal.worst_frame;
  const data = times_ns.map((ns, i) => ({ x: ns / 1000, y: levels[i] }));
  const [low, high] = in_volts
    ? [Math.floor(Math.min(...levels) - 0.1), Math.ceil(Math.max(...levels) + 0.1)]
    : [-0.2, 1.2];
  const worst = [low, high].map((y) => ({ x: worst_ns / 1000, y }));
  const datasets = [
    line(label, data, COLOURS.measured, { borderWidth: 1.2, stepped: !in_volts }),
    line("Nearest to being misread", worst, COLOURS.limit, {
      borderDash: [4, 3],
      borderWidth: 1.5,
      guide: true,
    }),
  ];
  /** @type {Axis} */
  const y = in_volts
    ? { min: low, max: high, format: (value) => `${significant(value, 3)} V` }
    : { min: low, max: high, format: (value) => (value === 0 || value === 1 ? `${value}` : "") };
  const x = { min: data[0]?.x, max: data.at(-1)?.x, format: duration };
  return card(
    { title },
    chart(`The waveform of the worst frame of ${label}`, { datasets, x, y }),
    note(`It began at ${moment(time, 6)}. Choose a bar above for another sender's.`),
  );
}

/** @param {Scope} scope @param {v1.Bus} bus @param {Sender} sender @param {Figure} figure */
function trendCard(scope, bus, sender, figure) {
  const { periods, spotChecks } = scope.source;
  if (!periods || !spotChecks) return false;
  const { value: minutes, control } = choice(scope, "Span of the signal", SPANS);
  const head = { title: "Signal over time", tools: control };
  const { data, error } = scope.load(
    `signal ${minutes}`,
    () => (minutes > 0 ? periods(bus, minutes) : spotChecks(bus, 90, 3)),
    minutes > 0 ? HISTORY_AGE_MS : 60 * HISTORY_AGE_MS,
  );
  if (!data) return card(head, blank(error ? sentence(error) : "Reading the history…"));
  const points = data.flatMap((period) => {
    const own = sendersOf(period).find(({ key }) => key === sender.key);
    const y = own && figure.of(own.signal);
    return y === undefined ? [] : { x: seconds(period.start ?? ""), y };
  });
  if (points.length === 0) return card(head, blank("The history has nothing on it yet."));
  const x = timeAxis(points[0].x, Math.max(points[points.length - 1].x, points[0].x + 60));
  const y = {
    format: (/** @type {number} */ value) => `${significant(value)} ${figure.unit}`,
    min: figure.signed ? undefined : 0,
    grace: "5%",
  };
  const datasets = [series(`${figure.name}: ${sender.label}`, points, 0, { pointRadius: 2 })];
  return card(
    head,
    chart(`${figure.name} of ${sender.label} over time`, { datasets, x, y }),
    note(
      minutes > 0 ? `In steps of ${duration(minutes * 60e6)}. ` : "One hour of every third day. ",
      "Choose a bar above for another sender's.",
    ),
  );
}

/** @type {Column<Sender>[]} */
const COLUMNS = [
  {
    head: "Sender",
    value: (sender) => sender.label,
    show: (sender) => h("span.tight", {}, sender.label),
  },
  {
    head: "State",
    value: (sender) => (sender.marginal ? "Marginal" : ""),
    show: () => badge("warning", "Marginal"),
  },
  countColumn("Frames measured", (sender) => sender.signal.frames),
  ...FIGURES.map((figure) => ({
    head: figure.name,
    unit: figure.unit,
    numeric: true,
    value: (/** @type {Sender} */ sender) => figure.of(sender.signal),
    show: (/** @type {Sender} */ sender) => valueText(figure, figure.of(sender.signal)),
  })),
  errorColumn("Glitches", ({ signal }) =>
    String(Number(signal.glitches) + Number(signal.damaging_glitches)),
  ),
];

/** @param {Scope} scope @param {v1.Bus} bus */
export function signalCards(scope, bus) {
  const senders = sendersOf(bus);
  if (senders.length === 0) return false;
  const measured = FIGURES.filter(({ of }) =>
    senders.some((each) => of(each.signal) !== undefined),
  );
  // Whoever brought an oscilloscope wants to see volts first.
  measured.sort((a, b) => Number(b.name === "Amplitude") - Number(a.name === "Amplitude"));
  const { value: figure, control } = choice(
    scope,
    "Figure of the signal",
    measured.map((each) => /** @type {[string, Figure]} */ ([each.name, each])),
  );
  const rows = worstFirst(senders);
  const chosen = senders.find(({ key }) => key === scope.get("sender", "")) ?? rows[0];
  const traced = senders.some(({ signal }) => signal.worst_frame);
  return [
    barsCard(scope, bus, senders, chosen, figure, control),
    traced && waveformCard(chosen),
    trendCard(scope, bus, chosen, figure),
    tableCard(scope, {
      title: "Signal figures",
      rows,
      columns: COLUMNS,
      subject: bus.name,
      rowsAtFirst: 10,
      key: (sender) => sender.key,
    }),
  ];
}
