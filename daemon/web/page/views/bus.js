import { h } from "../dom.js";
import { bitRate, count, counted, duration, isRelative, moment, percent } from "../format.js";
import { protocolName, seconds, sentence, words } from "../format.js";
import { arranged, badge, card, facts, tiles } from "../parts.js";
import { answerCard, parametersCard } from "./answer.js";
import { comparisonsCard, delaysCard } from "./delays.js";
import { detailsCard } from "./details.js";
import { eventsCard, framesDialog } from "./events.js";
import { findingsCard, healthOf } from "./findings.js";
import { callout, pageTitle } from "./frame.js";
import { h1Cards } from "./h1.js";
import { liveListCard, ringCard } from "./live-list.js";
import { mvbCards } from "./mvb.js";
import { redundancyCard } from "./redundancy.js";
import { histogramCard, pooledRotation, timelineCard } from "./rotation.js";
import { signalCards } from "./signal.js";
import { addressText, stationCards, stationDialog } from "./stations.js";
import { whatIfCard } from "./what-if.js";

/** @param {v1.Bus} bus */
export const busName = (bus) => bus.name || protocolName(bus.protocol);

/** @param {v1.Bus} bus */
function title(bus) {
  const { tone, text } = healthOf(bus);
  const dated = bus.start && !isRelative(seconds(bus.start));
  return pageTitle(
    busName(bus),
    [
      h("span", { role: "status" }, badge(tone, text)),
      bus.experimental && badge("warning", "Experimental"),
    ],
    [
      bus.name && protocolName(bus.protocol),
      bus.bit_rate && bitRate(bus.bit_rate) + (bus.bit_rate_inferred ? " (inferred)" : ""),
      bus.listened_us &&
        `${duration(bus.listened_us)} heard${dated ? ` since ${moment(bus.start, 0)}` : ""}`,
      bus.timing === "TIMING_NONE"
        ? "no time stamps"
        : `${words(bus.timing, "TIMING_").toLowerCase()} time stamps` +
          (bus.stamps_rebuilt ? `, rebuilt to within ${duration(bus.stamp_error_us)}` : ""),
    ],
  );
}

/** @param {v1.Bus} bus */
function headlines(bus) {
  const rotation = pooledRotation(bus);
  const present = bus.stations.filter((station) => station.present).length;
  const lost = bus.stations.length - present;
  const retries = bus.stations.reduce((sum, station) => sum + Number(station.retries), 0);
  const fresh = bus.ports.filter((port) => port.state === "PORT_STATE_FRESH").length;
  const estimate = bus.estimated_ttr && h("span.inferred", {}, duration(bus.estimated_ttr.ttr_us));
  const ttr = bus.ttr_us ?? bus.estimated_ttr?.ttr_us;
  const bits =
    bus.ttr_us &&
    bus.bit_rate &&
    `${count(Math.round((bus.ttr_us * bus.bit_rate) / 1e6))} bit times`;
  return tiles([
    [
      bus.mvb ? "Devices" : "Stations",
      count(present),
      lost > 0 ? `and ${lost} ${bus.only_noise ? "not heard" : "lost"}` : "none is lost now",
    ],
    ["Ports", bus.mvb && count(bus.ports.length), `${count(fresh)} with fresh data`],
    ["Basic period", duration(bus.mvb?.basic_period_us)],
    [
      "Mean ATRT",
      duration(rotation?.mean_us),
      rotation?.max_us && `longest ${duration(rotation.max_us)}`,
    ],
    [
      "TTR",
      ttr && (duration(bus.ttr_us) || estimate),
      bus.ttr_us ? bits : "inferred from the traffic",
    ],
    ["Load", percent(bus.load), "of the time on the line"],
    [
      "Frames",
      count(bus.frames),
      Number(bus.lost_frames) > 0 && `${count(bus.lost_frames)} missed by the sniffer`,
    ],
    ["Damaged frames", count(bus.damaged_frames), !bus.mvb && counted(retries, "retry", "retries")],
  ]);
}

/** @param {v1.Bus} bus */
function absencesCard({ absent }) {
  const reasons = [...new Set(absent.map((absence) => absence.reason))];
  const figures = (/** @type {string} */ reason) =>
    absent.flatMap((each) => (each.reason === reason ? words(each.figure) : [])).join(", ");
  return (
    reasons.length > 0 &&
    card(
      { title: "Not measured" },
      facts(reasons.map((reason) => [figures(reason), sentence(reason)])),
    )
  );
}

/** @param {Scope} scope @param {v1.Bus} bus */
function tokenCards(scope, bus) {
  const small = [liveListCard(scope, bus), ringCard(bus)];
  const large = [timelineCard(scope, bus), histogramCard(scope, bus)];
  return [arranged(scope, small, large), bus.h1 && h1Cards(scope, bus, bus.h1)];
}

/** @param {Scope} scope @param {v1.Bus} bus @param {[Tone, string][]} notices */
export function busView(scope, bus, notices) {
  return [
    title(bus),
    notices.map(([tone, text]) => callout(tone, text)),
    bus.experimental && callout("warning", `Experimental: ${bus.experimental}`),
    answerCard(bus),
    findingsCard(scope, bus, (address) => addressText(bus, address)),
    headlines(bus),
    redundancyCard(scope, bus),
    signalCards(scope, bus),
    bus.protocol === "PROTOCOL_MVB" ? mvbCards(scope, bus) : tokenCards(scope, bus),
    eventsCard(scope, bus),
    delaysCard(scope, bus),
    stationCards(scope, bus),
    parametersCard(scope, bus),
    comparisonsCard(scope, bus),
    whatIfCard(scope, bus),
    detailsCard(bus),
    absencesCard(bus),
    framesDialog(scope, bus) || stationDialog(scope, bus),
  ];
}
