import { h, saveFile } from "../dom.js";
import { count, duration, moment, sentence, words } from "../format.js";
import { blank, button, card, choice, dialog, note, severityBadge } from "../parts.js";
import { frameAt } from "../sources.js";
import { csvButton, table, textColumn } from "../table.js";
import { callout } from "./frame.js";
import { stationColumns } from "./stations.js";

const HISTORY_AGE_MS = 5000;
const TROUBLE = ["damaged", "junk", "gap"];

/** @param {v1.Event} event */
const kindOf = (event) => words(event.kind, "EVENT_KIND_");
/** @param {v1.Event} event */
const whenOf = (event) => moment(event.time) || `frame ${count(event.frame)}`;

/** @param {Scope} scope @param {v1.Bus} bus @returns {Column<v1.Event>[]} */
function eventColumns(scope, bus) {
  const open = (/** @type {v1.Event} */ event) => {
    scope.forget("frames");
    scope.forget("download error");
    scope.set("event", event);
  };
  return [
    { head: "When", value: whenOf, show: (event) => h("span.tight", {}, whenOf(event)) },
    {
      head: "Severity",
      value: (event) => words(event.severity, "SEVERITY_"),
      show: (event) => severityBadge(event.severity),
    },
    { head: "Event", value: kindOf, show: (event) => h("span.tight", {}, kindOf(event)) },
    ...stationColumns(scope, bus, (/** @type {v1.Event} */ event) => event.station),
    {
      head: "What happened",
      value: (event) => event.text,
      show: (event) => h("span.prose", {}, event.text),
    },
    {
      head: "Frames",
      control: true,
      value: (event) => event.sequence,
      show: (event) =>
        button("Frames", () => open(event), {
          "aria-label": `Frames around: ${kindOf(event)}, ${whenOf(event)}`,
        }),
    },
  ];
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function eventsCard(scope, bus) {
  const { history } = scope.source;
  /** @type {[string, string][]} */
  const views = [
    ["All events", "all"],
    ["Faults and warnings", "trouble"],
  ];
  if (history) views.push(["With earlier runs", "history"]);
  const { value: view, control } = choice(scope, "Events shown", views);
  const stored =
    history && view === "history"
      ? scope.load("history", () => history(bus), HISTORY_AGE_MS)
      : undefined;
  const events = stored ? (stored.data ?? []) : bus.events;
  const rows = events
    .filter((event) => view !== "trouble" || event.severity !== "SEVERITY_INFO")
    .reverse();
  /** @type {TableSpec<v1.Event>} */
  const spec = {
    title: "Events",
    rows,
    columns: eventColumns(scope, bus),
    subject: bus.name,
    key: (event) => event.sequence,
    rowsAtFirst: 8,
  };
  const total = bus.event_counts.reduce((sum, each) => sum + Number(each.count), 0);
  return card(
    { title: "Events", tools: [control, rows.length > 0 && csvButton(spec)] },
    rows.length > 0
      ? table(scope, spec)
      : blank(stored?.error ? sentence(stored.error) : "No events."),
    !stored &&
      total > bus.events.length &&
      note(`These are the first and the latest of ${count(total)} events.`),
  );
}

/** Microseconds between two stamps, without the rounding of a date as a double. @param {Timestamp} from @param {Timestamp} to */
function microsecondsBetween(from, to) {
  const whole = (/** @type {Timestamp} */ time) => Date.parse(`${time.slice(0, 19)}Z`) * 1000;
  const fraction = (/** @type {Timestamp} */ time) => Number(/\.\d+/.exec(time)?.[0] ?? 0) * 1e6;
  return Math.round((whole(to) - whole(from) + fraction(to) - fraction(from)) * 1000) / 1000;
}

/** @param {v1.Bus} bus @param {v1.Event} event @param {v1.Frame[]} frames @returns {TableSpec<v1.Frame>} */
function framesTable(bus, event, frames) {
  const marked = frameAt(frames, event);
  const offset = (/** @type {v1.Frame} */ frame) =>
    event.time && frame.time ? microsecondsBetween(event.time, frame.time) : undefined;
  return {
    title: "Frames",
    subject: bus.name,
    rows: frames,
    rowsAtFirst: frames.length,
    rowClass: (frame) =>
      frame === marked ? "marked" : TROUBLE.includes(frame.kind) ? "fault" : "",
    columns: [
      { head: "Frame", value: (frame) => Number(frame.number) || undefined, numeric: true },
      textColumn("Time", (frame) => moment(frame.time, 6)),
      {
        head: "From the event",
        unit: "µs",
        numeric: true,
        value: offset,
        show: (frame) => duration(offset(frame)),
      },
      {
        head: "Content",
        value: (frame) => frame.text,
        show: (frame) => h("code", { title: frame.hex }, frame.text),
      },
      { ...textColumn("Bytes", (frame) => frame.hex), exportOnly: true },
    ],
  };
}

/** @param {Scope} scope @param {v1.Bus} bus @param {Timestamp | undefined} time */
function downloadButton(scope, bus, time) {
  const { capture } = scope.source;
  if (!capture || !time) return false;
  const download = () =>
    capture(bus, time).then(
      (file) => saveFile(`${bus.name}-${moment(time, 0)}.pcapng`, file),
      (error) => scope.set("download error", error.message),
    );
  return button("Download the capture", download, { class: "primary", "data-key": "download" });
}

/** The frames around the event that the user opened. @param {Scope} scope @param {v1.Bus} bus */
export function framesDialog(scope, bus) {
  const event = scope.get("event", /** @type {v1.Event | false} */ (false));
  if (!event) return false;
  const { data, error } = scope.load("frames", () => scope.source.frames(bus, event));
  const spec = data?.length ? framesTable(bus, event, data) : undefined;
  const none = scope.source.capture
    ? "The daemon no longer has these frames. With --record it keeps them on disk."
    : "This file does not hold these frames. fieldtap decode shows them.";
  const refusal = scope.get("download error", "");
  return dialog(
    `${kindOf(event)}, ${whenOf(event)}`,
    () => scope.set("event", false),
    h("p.row", {}, severityBadge(event.severity), event.text),
    h("div.row", {}, downloadButton(scope, bus, event.time), spec && csvButton(spec)),
    refusal && callout("fault", sentence(refusal)),
    spec
      ? h("div.frames", { "data-key": "frames" }, table(scope, spec))
      : blank(error ? sentence(error) : data ? none : "Looking for the frames…"),
  );
}
