import { h } from "./dom.js";
import { moment } from "./format.js";
import { blank, card } from "./parts.js";
import { call, hasToken, setToken } from "./sources.js";
import { busView } from "./views/bus.js";
import { healthOf } from "./views/findings.js";
import { callout, frame } from "./views/frame.js";
import { overview } from "./views/overview.js";

/** @typedef {import("./sources.js").ApiError} ApiError */

const INTERVAL_MS = 1000;
// A large report is asked for less often, so that open pages cannot keep a server busy.
const REST_PER_WORK = 4;
const LONGEST_REST_MS = 15_000;
const WARNINGS_SHOWN = 6;

const wantedBus = () => new URLSearchParams(location.hash.slice(1)).get("bus");

/** What the figures leave out. @param {v1.Report} report */
const warningsOf = ({ warnings }) =>
  warnings.slice(0, WARNINGS_SHOWN).map((warning) => callout("note", `Note: ${warning}`));

/** Follows the daemon, and shows all its buses or the one that the address names. */
export class LivePage {
  /** @param {Scope} scope */
  constructor(scope) {
    this.scope = scope;
    /** @type {{wanted: string | null, report: v1.Report, status?: v1.Status, at: Date} | undefined} */
    this.latest = undefined;
    /** @type {ApiError | undefined} */
    this.error = undefined;
    this.round = 0;
    this.timer = 0;
  }

  start() {
    addEventListener("hashchange", () => {
      this.latest = undefined;
      this.scope.session.redraw();
      void this.poll();
    });
    document.addEventListener("visibilitychange", () => void this.poll());
    void this.poll();
  }

  async poll() {
    clearTimeout(this.timer);
    if (document.hidden && this.latest) return;
    const round = ++this.round;
    const began = performance.now();
    const outcome = await this.fetchLatest().catch((/** @type {ApiError} */ error) => error);
    if (round !== this.round) return;
    this.error = outcome instanceof Error ? outcome : undefined;
    if (!(outcome instanceof Error)) this.latest = outcome;
    try {
      this.scope.session.redraw();
    } finally {
      const rest = Math.min(LONGEST_REST_MS, REST_PER_WORK * (performance.now() - began));
      if (this.error?.status !== 401) {
        this.timer = window.setTimeout(() => void this.poll(), Math.max(INTERVAL_MS, rest));
      }
    }
  }

  async fetchLatest() {
    const wanted = wantedBus();
    /** @type {v1.Status} */
    const status = await call("status");
    const one = wanted !== null || status.buses.length === 1;
    /** @type {v1.Report} */
    const report = await call("report", { bus: wanted ?? "", histograms: one || undefined });
    return { wanted, report, status, at: new Date() };
  }

  view() {
    if (this.error?.status === 401)
      return frame({ title: "Token", state: "Locked" }, this.tokenForm());
    const { latest, error } = this;
    const buses = latest?.report.buses ?? [];
    const single =
      buses.length === 1 && (latest?.wanted !== null || latest?.status?.buses.length === 1);
    const many = wantedBus() !== null && latest?.status?.buses.length !== 1;
    const title = single ? `${healthOf(buses[0]).text}: ${buses[0].name}` : "All buses";
    const problems = latest?.status?.problems ?? [];
    const content = single
      ? busView(this.scope.within(buses[0].name), buses[0], daemonNotices(latest?.status, buses[0]))
      : overview(
          this.scope,
          buses,
          (bus) => `#${new URLSearchParams({ bus: bus.name })}`,
          problems,
        );
    return frame(
      {
        title: error ? "Not connected" : title,
        links: many && h("a", { href: "#" }, "‹ All buses"),
        state: error ? "Not connected" : latest && h("span.live", {}, "Live"),
        alarm: error && this.alarmText(error),
        version: latest?.status?.version,
      },
      latest ? [warningsOf(latest.report), content] : !error && blank("Asking the daemon…"),
    );
  }

  /** @param {ApiError} error */
  alarmText({ status, message }) {
    const cause = status === 0 ? "Lost the daemon" : `The daemon refused: ${message}`;
    const since = this.latest && moment(this.latest.at.toISOString(), 0);
    return `${cause}. ${since ? `What you see is from ${since} UTC. ` : ""}Trying again.`;
  }

  tokenForm() {
    const onsubmit = (/** @type {FormEvent} */ event) => {
      event.preventDefault();
      setToken(event.target.querySelector("input")?.value ?? "");
      void this.poll();
    };
    return card(
      { title: "This daemon needs its access token" },
      h(
        "form.row",
        { onsubmit },
        h("input", {
          type: "password",
          "aria-label": "Access token",
          required: true,
          autofocus: true,
        }),
        h("button.primary", {}, "Open"),
      ),
      hasToken() && h("p.callout.fault", { role: "alert" }, "The daemon refused that token."),
    );
  }
}

/**
 * What keeps the daemon from hearing or recording this bus.
 * @param {v1.Status | undefined} status @param {v1.Bus} bus @returns {[Tone, string][]}
 */
function daemonNotices(status, bus) {
  const own = status?.buses.find((each) => each.name === bus.name);
  /** @type {[Tone, string][]} */
  const notices = [];
  if (own?.error)
    notices.push(["fault", `Nothing is being heard from ${own.source}: ${own.error}`]);
  if (own?.recording?.error)
    notices.push(["warning", `Nothing is being recorded: ${own.recording.error}`]);
  if (own?.state === "SOURCE_STATE_FINISHED")
    notices.push(["note", "The replay has ended; this report is final."]);
  return notices;
}
