import { h } from "../dom.js";
import { count, duration, sentence } from "../format.js";
import { blank, button, card, note } from "../parts.js";
import { csvButton, table } from "../table.js";
import { sweepCharts, sweepTable } from "./forecast.js";
import { callout } from "./frame.js";
import { pooledRotation } from "./rotation.js";

const CLOSE_FIT = 0.1;
const FACTORS = [0.5, 0.75, 1, 1.5, 2];
/** @type {Record<string, number>} */
const MICROSECONDS = { us: 1, µs: 1, ms: 1e3, s: 1e6 };

/** "20000bit" or "40 ms" in microseconds; NaN for anything else. @param {string} text @param {number | undefined} rate */
export function parseTtr(text, rate) {
  const [, number, unit = ""] = /^\s*(\d+(?:[.,]\d+)?)\s*(bit|us|µs|ms|s)s?\s*$/i.exec(text) ?? [];
  const size =
    unit.toLowerCase() === "bit" ? 1e6 / (rate ?? NaN) : MICROSECONDS[unit.toLowerCase()];
  // In "20,000bit" the comma groups thousands; in "7,5ms" it is a decimal point.
  return Number(number?.replace(/,(?=\d{3}$)/, "").replace(",", ".")) * size;
}

/** One at a time, because the daemon limits its slow work. @param {Scope} scope @param {v1.Bus} bus @param {number[]} values */
async function predictEach(scope, bus, values) {
  if (scope.get("predicting", false)) return;
  scope.forget("predict error");
  scope.set("predicting", true);
  try {
    for (const value of values.map((us) => Math.round(us))) {
      const forecast = await scope.source.predict?.(bus, `${value}us`);
      const others = scope
        .get("tried", /** @type {v1.SweepPoint[]} */ ([]))
        .filter((point) => point.value !== value);
      scope.set(
        "tried",
        [...others, { value, forecast }].sort((a, b) => (a.value ?? 0) - (b.value ?? 0)),
      );
    }
  } catch (error) {
    scope.set("predict error", /** @type {Error} */ (error).message);
  }
  scope.set("predicting", false);
}

/** @param {Scope} scope @param {v1.Bus} bus @param {number | undefined} present */
function form(scope, bus, present) {
  const onsubmit = (/** @type {FormEvent} */ event) => {
    event.preventDefault();
    const ttr = parseTtr(event.target.querySelector("input")?.value ?? "", bus.bit_rate);
    if (ttr >= 1) void predictEach(scope, bus, present ? [present, ttr] : [ttr]);
    else scope.set("predict error", "write the TTR with its unit, such as 20000bit or 40ms");
  };
  const range = () =>
    void predictEach(
      scope,
      bus,
      FACTORS.map((factor) => factor * (present ?? 0)),
    );
  return h(
    "form.row",
    { onsubmit, "data-key": "form" },
    h("input", {
      "aria-label": "TTR to try",
      placeholder: "20000bit or 40ms",
      size: 16,
      required: true,
    }),
    h("button.primary", {}, "Predict"),
    present && button("Try half to double the present TTR", range),
    h("span.aside", { role: "status" }, scope.get("predicting", false) && "Simulating…"),
  );
}

/** A warning where the fitted scenario does not even give the present rotation. @param {v1.Bus} bus */
function misfit(bus) {
  const [fitted, measured] = [bus.fit?.prediction?.rotation?.mean_us, pooledRotation(bus)?.mean_us];
  if (!fitted || !measured || Math.abs(fitted / measured - 1) <= CLOSE_FIT) return false;
  const text = `Take these as rough: the fitted scenario gives a mean rotation of ${duration(fitted)}, and ${duration(measured)} was measured.`;
  return h("div.row", {}, callout("warning", text));
}

/** @param {Scope} scope @param {v1.Bus} bus */
export function whatIfCard(scope, bus) {
  if (!["PROTOCOL_PROFIBUS", "PROTOCOL_H1"].includes(bus.protocol)) return false;
  const title = "What another TTR would do";
  if (!bus.fit?.scenario)
    return card(
      { title },
      blank(bus.fit?.notes[0] ?? "No scenario has been fitted to the traffic."),
    );
  const present = bus.ttr_us ?? bus.estimated_ttr?.ttr_us;
  const points =
    scope.source.ttrSweep?.(bus) ?? scope.get("tried", /** @type {v1.SweepPoint[]} */ ([]));
  const sweep = { parameter: "ttr", points };
  const spec = { ...sweepTable(sweep, present), title: "Other TTRs", subject: bus.name };
  const advice = bus.recommended_ttr;
  const error = scope.get("predict error", "");
  return card(
    { title, tools: points.length > 0 && csvButton(spec) },
    advice &&
      h(
        "div.row",
        {},
        callout(
          "note",
          `Suggested: ${count(advice.ttr_bits)} bit times (${duration(advice.ttr_us)}). ${advice.text}`,
        ),
      ),
    misfit(bus),
    scope.source.predict && form(scope, bus, present),
    error && h("div.row", { role: "alert" }, callout("fault", sentence(error))),
    points.length > 2 && sweepCharts(sweep),
    points.length > 0 && table(scope, spec),
    note(
      "Simulated from the scenario that was fitted to this traffic, with every station keeping the rules. ",
      "Nothing is sent to the bus.",
    ),
    bus.fit.notes.map((text) => note(text)),
  );
}
