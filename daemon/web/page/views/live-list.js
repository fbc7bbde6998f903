import { h } from "../dom.js";
import { counted, duration } from "../format.js";
import { blank, card } from "../parts.js";
import { pooledRotation } from "./rotation.js";
import { counts } from "./findings.js";
import {
  addressText,
  missingAddresses,
  stationAt,
  stationLabel,
  stationState,
} from "./stations.js";

const PROFIBUS_ADDRESSES = 127;
const MOST_ON_A_CIRCLE = 16;

/** @param {Look} look */
const cellClasses = (look) => `cell.taken.${look.style}`;

/**
 * One square of a grid. It is a button where there is something to open.
 * @param {string} text @param {Look} look @param {string} label
 * @param {{onclick?: () => void, caption?: string}} more
 */
export function gridCell(text, look, label, { onclick, caption }) {
  const name = `${label}: ${look.text}`;
  return h(
    `${onclick ? "button" : "span"}.${cellClasses(look)}`,
    { "data-key": text, title: name, "aria-label": name, role: !onclick && "img", onclick },
    text,
    h("small", {}, look.sign),
    caption && h("span.caption", {}, caption),
  );
}

/** A station that works now is still pointed out if a finding names it. @param {v1.Bus} bus @param {number} address @returns {Look} */
function gridLook(bus, address) {
  const state = stationState(bus, address);
  const named = bus.findings.some(
    (each) => each.station === address && counts(bus, each) && each.severity !== "SEVERITY_INFO",
  );
  if (!named || state.tone !== "good") return state;
  return {
    ...state,
    style: `${state.style}.flagged`,
    sign: "!",
    text: `${state.text}, with a finding`,
  };
}

/** Explains the signs that are in use. @param {Look[]} looks */
export function gridLegend(looks) {
  const used = new Map(looks.map((look) => [look.text, look]));
  const entry = (/** @type {Look} */ look) =>
    h(
      "li",
      {},
      h(`span.${cellClasses(look)}`, { "aria-hidden": "true" }, h("small", {}, look.sign)),
      look.text,
    );
  return h("ul.legend", {}, [...used.values()].map(entry));
}

/** PROFIBUS has a square for every address; the other buses have too many. @param {Scope} scope @param {v1.Bus} bus */
export function liveListCard(scope, bus, title = "Live list") {
  const known = [...bus.stations.map((station) => station.address), ...missingAddresses(bus)];
  const whole = bus.protocol === "PROTOCOL_PROFIBUS";
  const addresses = whole ? [...Array(PROFIBUS_ADDRESSES).keys()] : known.sort((a, b) => a - b);
  const cell = (/** @type {number} */ address) =>
    known.includes(address)
      ? gridCell(addressText(bus, address), gridLook(bus, address), stationLabel(bus, address), {
          onclick: () => scope.set("station", address),
        })
      : h("span.cell", { "aria-hidden": "true" }, address);
  const long = known.some((address) => stationAt(bus, address)?.long_address);
  return card(
    { title, size: "narrow" },
    addresses.length === 0 && blank("No station has been heard."),
    h(
      `div.grid.${whole ? "tens" : long ? "long" : "roomy"}`,
      { "data-key": "grid" },
      addresses.map(cell),
    ),
    gridLegend(known.map((address) => gridLook(bus, address))),
  );
}

/** @param {v1.Bus} bus */
function circle(bus) {
  const radius = 96;
  const at = (/** @type {number} */ place) => {
    const angle = (2 * Math.PI * place) / bus.ring.length;
    return {
      x: radius * Math.sin(angle),
      y: -radius * Math.cos(angle),
      degrees: (angle * 180) / Math.PI,
    };
  };
  const holder = (/** @type {number} */ address, /** @type {number} */ place) => {
    const [own, next] = [at(place), at(place + 0.5)];
    return [
      h("path.arrow", {
        d: "M-4-5 5 0-4 5z",
        transform: `translate(${next.x} ${next.y}) rotate(${next.degrees})`,
      }),
      h(
        "g.holder",
        { transform: `translate(${own.x} ${own.y})` },
        h("circle", { r: bus.ring.length > 10 ? 16 : 21 }),
        h("text", { y: 4.5 }, addressText(bus, address)),
      ),
    ];
  };
  const mean = duration(pooledRotation(bus)?.mean_us);
  return h(
    "svg.ring",
    {
      viewBox: "-120 -120 240 240",
      role: "img",
      "aria-label": `The token visits ${bus.ring.join(", ")}`,
    },
    h("circle.track", { r: radius }),
    bus.ring.map(holder),
    h("text.figure", { y: 3 }, mean || bus.ring.length),
    h("text", { y: 20 }, mean ? "a rotation, on average" : "in the ring"),
  );
}

/** @param {v1.Bus} bus */
export function ringCard(bus) {
  const names = bus.ring.map((address) => addressText(bus, address));
  const fits = names.length <= MOST_ON_A_CIRCLE && names.every((name) => name.length <= 4);
  const figure = fits
    ? circle(bus)
    : h(
        "ol.chain",
        {},
        names.map((name) => h("li", {}, name)),
      );
  const tools = names.length > 0 && h("span.aside", {}, counted(names.length, "token holder"));
  return card(
    { title: "Token ring", size: "narrow", tools },
    names.length > 0 ? figure : blank("No token is going round."),
  );
}
