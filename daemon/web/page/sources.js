// The views' two sources: the daemon's public API, and the data inside a self-contained file.

import { seconds, timestamp } from "./format.js";

const TOKEN_KEY = "fieldtap-token";
const QUICK_MS = 10_000;
const SLOW_MS = 60_000;
const FRAMES_SHOWN = 200;
const CAPTURE_MARGIN_S = 5;
const HOUR_S = 3600;

export class ApiError extends Error {
  /** @param {number} status zero where no answer came @param {string} text */
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/** Kept for this tab only, and never in the address. @param {string} token */
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, encodeToken(token));
export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN_KEY));

/** A header takes bytes, one to a character. @param {string} token */
const encodeToken = (token) => String.fromCharCode(...new TextEncoder().encode(token.trim()));

/**
 * @param {string} route @param {Record<string, Value | boolean>} query
 * @param {{timeoutMs?: number, blob?: boolean}} options
 */
export async function call(route, query = {}, { timeoutMs = QUICK_MS, blob } = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const search = given.map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`);
  const headers = new Headers();
  if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  try {
    const response = await fetch(`api/v1/${route}${given.length ? "?" : ""}${search.join("&")}`, {
      headers,
      cache: "no-store",
      signal: AbortSignal.timeout(timeoutMs),
    });
    if (response.ok) return await (blob ? response.blob() : response.json());
    const { error } = await response.json().catch(() => ({}));
    throw new ApiError(response.status, error ?? `the server answered ${response.status}`);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "the daemon does not answer");
  }
}

/** @type {Source} */
export const daemonSource = {
  async frames(bus, event) {
    const place = event.time ? { around: event.time } : { around_number: event.frame };
    const query = { bus: bus.name, ...place, limit: FRAMES_SHOWN };
    return (await call("frames", query, { timeoutMs: SLOW_MS })).frames;
  },
  capture(bus, time) {
    const start = timestamp(Math.max(0, seconds(time) - CAPTURE_MARGIN_S));
    const end = timestamp(seconds(time) + CAPTURE_MARGIN_S);
    return call("capture", { bus: bus.name, start, end }, { timeoutMs: SLOW_MS, blob: true });
  },
  async history(bus) {
    /** @type {v1.EventBatch} */
    const batch = await call("events", { bus: bus.name, limit: 1000 });
    // Sequence numbers start again with each run.
    return batch.events.flatMap(({ id, event }) => (event ? { ...event, sequence: id } : []));
  },
  async periods(bus, stepMinutes) {
    const query = { bus: bus.name, step_minutes: stepMinutes };
    return (await call("periods", query, { timeoutMs: SLOW_MS })).periods;
  },
  async spotChecks(bus, days, everyDays) {
    const last = Math.floor(seconds(bus.end ?? timestamp(Date.now() / 1000)) / HOUR_S) * HOUR_S;
    const hours = [];
    for (let ago = days; ago >= 0; ago -= everyDays) {
      const from = last - ago * 24 * HOUR_S;
      if (from < 0) continue;
      const span = { start: timestamp(from), end: timestamp(from + HOUR_S) };
      const query = { bus: bus.name, ...span, step_minutes: 60 };
      hours.push(...(await call("periods", query, { timeoutMs: SLOW_MS })).periods);
    }
    return hours;
  },
  async predict(bus, ttr) {
    return (await call("predict", { bus: bus.name, ttr }, { timeoutMs: SLOW_MS })).forecast;
  },
};

/** The frame at the event's time or, without stamps, the one at which it was noticed. @param {v1.Frame[]} frames @param {v1.Event} event */
export function frameAt(frames, { time, frame }) {
  if (!time) return frames.find((each) => Number(each.number) >= Number(frame));
  return frames.find((each) => each.time && seconds(each.time) >= seconds(time)) ?? frames.at(-1);
}

/** The unbroken run of kept frames in which the event lies. @param {v1.Frame[]} frames @param {v1.Event} event */
export function runAround(frames, event) {
  /** @type {v1.Frame[][]} */
  const runs = [[]];
  let last = 0;
  for (const frame of frames) {
    if (Number(frame.number) > last + 1) runs.push([]);
    last = Number(frame.number) || last;
    runs[runs.length - 1].push(frame);
  }
  const at = seconds(event.time ?? "");
  const spans = (/** @type {v1.Frame[]} */ run) =>
    seconds(run[0]?.time ?? "") <= at && at <= seconds(run.at(-1)?.time ?? "");
  const noticed = (/** @type {v1.Frame} */ frame) =>
    Number(frame.number) === Math.max(1, Number(event.frame));
  const run = runs.find(spans) ?? runs.find((each) => each.some(noticed)) ?? [];
  const middle = run.indexOf(frameAt(run, event) ?? run[0]);
  return run.slice(Math.max(0, middle - FRAMES_SHOWN / 2), middle + FRAMES_SHOWN / 2);
}

/** @param {FileData} data @returns {Source} */
export function fileSource({ report, extras }) {
  const extrasOf = (/** @type {v1.Bus} */ bus) => extras?.[report?.buses.indexOf(bus) ?? 0];
  return {
    frames: async (bus, event) => runAround(extrasOf(bus)?.frames ?? [], event),
    ttrSweep: (bus) => extrasOf(bus)?.ttr_sweep.points ?? [],
  };
}
