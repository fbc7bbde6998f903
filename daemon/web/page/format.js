// Figures as people read them. An absent figure gives an empty string, never a zero.

const GROUPED = new Intl.NumberFormat("en-US");
const TEN_YEARS_S = 3650 * 86400;

/** @type {Record<string, string>} */
const PROTOCOLS = {
  PROTOCOL_PROFIBUS: "PROFIBUS",
  PROTOCOL_MVB: "MVB",
  PROTOCOL_H1: "Foundation Fieldbus H1",
  PROTOCOL_TOKEN_BUS: "IEEE 802.4 token bus",
};

/** @param {string} protocol */
export const protocolName = (protocol) => PROTOCOLS[protocol] ?? words(protocol, "PROTOCOL_");

/** "EVENT_KIND_TOKEN_LOST" after "EVENT_KIND_" is "Token lost". @param {string | number} name */
export function words(name, prefix = "") {
  const text = String(name).replace(prefix, "").replace(/_us$/, "").replace(/[_.]/g, " ");
  const plain = text.charAt(0).toUpperCase() + text.slice(1).toLowerCase();
  return plain.replace(/\b(ttr|pdu|dpv1|[lm]sb|(?<=line )[ab])\b/gi, (short) =>
    short.toUpperCase(),
  );
}

/** @param {Count | number | undefined} value */
export const count = (value) => (value === undefined ? "" : GROUPED.format(Number(value)));

/** @param {Count | number} value @param {string} noun */
export function counted(value, noun, plural = `${noun}s`) {
  return `${count(value)} ${Number(value) === 1 ? noun : plural}`;
}

/** Without zeros that say nothing. @param {number} value */
export const significant = (value, digits = 4) => String(Number(value.toPrecision(digits)));

/** @param {number | undefined} us */
export function duration(us) {
  if (us === undefined) return "";
  /** @type {[number, number, string][]} from, size, name */
  const units = [
    [172800e6, 86400e6, "d"],
    [7200e6, 3600e6, "h"],
    [120e6, 60e6, "min"],
    [1e6, 1e6, "s"],
    [1e3, 1e3, "ms"],
  ];
  const [, size, name] = units.find(([from]) => Math.abs(us) >= from) ?? [0, 1, "µs"];
  return `${significant(us / size, size > 1e6 ? 3 : 4)}\u00a0${name}`;
}

/** Neither a rare miss nor a rare success is rounded away. @param {number | undefined} share */
export function percent(share) {
  if (share === undefined) return "";
  if (share > 0.999 && share < 1) return ">\u00a099.9\u00a0%";
  return `${significant(share * 100, share < 0.1 ? 2 : 3)}\u00a0%`;
}

/** @param {number} perSecond */
export function bitRate(perSecond) {
  return perSecond >= 1e6 ? `${perSecond / 1e6}\u00a0Mbit/s` : `${perSecond / 1e3}\u00a0kbit/s`;
}

/** @param {number | undefined} value @param {number} digits */
export function hex(value, digits) {
  return value === undefined ? "" : `0x${value.toString(16).toUpperCase().padStart(digits, "0")}`;
}

/** Seconds since 1970, with the digits that a Date would drop. @param {Timestamp} time */
export function seconds(time) {
  const fraction = /\.\d+/.exec(time)?.[0] ?? "";
  return Date.parse(time.replace(fraction, "")) / 1000 + Number(fraction);
}

/** @param {number} since1970 in seconds @returns {Timestamp} */
export const timestamp = (since1970) => new Date(since1970 * 1000).toISOString();

/** Whether a stamp counts from the start of its capture. @param {number} since1970 in seconds */
export const isRelative = (since1970) => since1970 < TEN_YEARS_S;

/** UTC, or seconds from the start of the capture. @param {Timestamp | undefined} time */
export function moment(time, decimals = 3) {
  if (!time) return "";
  if (isRelative(seconds(time))) return `${seconds(time).toFixed(Math.max(decimals, 3))}\u00a0s`;
  const fraction = (/\.\d+/.exec(time)?.[0] ?? ".").padEnd(10, "0").slice(0, decimals + 1);
  return time.slice(0, 19).replace("T", " ") + (decimals > 0 ? fraction : "");
}

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
}
