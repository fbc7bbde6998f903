import { h } from "../dom.js";
import { blank, button } from "../parts.js";
import { busView } from "./bus.js";
import { forecastView, sweepView } from "./forecast.js";
import { callout, frame } from "./frame.js";
import { overview } from "./overview.js";

/** Every bus in turn, so that one print holds them all. @param {Scope} scope @param {v1.Report} report */
function reportView(scope, { buses, warnings }) {
  return [
    warnings.map((warning) => callout("warning", `Input: ${warning}`)),
    buses.length === 0 && blank("The input holds no bus."),
    buses.length > 1 && overview(scope, buses, (bus) => `#bus-${buses.indexOf(bus)}`, []),
    buses.map((bus, i) => h("div.bus", { id: `bus-${i}` }, busView(scope.within(i), bus, []))),
    h(
      "div.signature",
      {},
      ["Checked by", "Date", "Signature"].map((label) => h("span", {}, label)),
    ),
  ];
}

/** @param {Scope} scope @param {FileData} data */
export function fileView(scope, { version, subject, report, forecast, sweep }) {
  const state = `${report ? "Report on" : "Prediction for"} ${subject}`;
  return frame(
    {
      title: subject,
      version,
      state: [state, " ", button("Print", () => print(), { class: "print" })],
    },
    report && reportView(scope, report),
    forecast && forecastView(scope, forecast, subject),
    sweep && sweepView(scope, sweep, subject),
  );
}
