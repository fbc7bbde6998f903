// The page's arithmetic, which needs no browser.

import assert from "node:assert/strict";
import test from "node:test";
import { binStart, commonBars, spread, toShares } from "../../../daemon/web/page/bins.js";
import { toCsv } from "../../../daemon/web/page/csv.js";
import { duration, moment, percent } from "../../../daemon/web/page/format.js";
import { runAround } from "../../../daemon/web/page/sources.js";
import { pooledRotation } from "../../../daemon/web/page/views/rotation.js";
import { parseTtr } from "../../../daemon/web/page/views/what-if.js";

const plain = (text) => text.replaceAll("\u00a0", " ");

test("a CSV cell cannot start a formula, and numbers stay numbers", () => {
  const row = ["=1+1", " @SUM(A1)", "\t-2", "a;+b", 'say "x", y', "two\nlines", -3.5, undefined];
  assert.equal(
    toCsv([row]),
    `\ufeff'=1+1,' @SUM(A1),' -2,"a;'+b","say ""x"", y",two lines,-3.5,\r\n`,
  );
});

test("bins start where common.proto says", () => {
  assert.deepEqual([127, 128, 129, 192, 960].map(binStart), [0.127, 0.128, 0.13, 0.256, 1048.576]);
});

test("bars lose no share, and an outlier does not squeeze them", () => {
  const shares = toShares({ bins: [960, 970, 1500], counts: ["5000", "4999", "1"] });
  const bars = commonBars([shares]);
  const { heights, beyond } = spread(shares, bars);
  assert.ok(bars.start + bars.count * bars.width < 1400);
  assert.ok(Math.abs(heights.reduce((a, b) => a + b) - 0.9999) < 1e-9);
  assert.ok(Math.abs(beyond - 0.0001) < 1e-9);
});

test("an absent figure is not a zero, and a rare one is not rounded away", () => {
  assert.deepEqual([undefined, 0, 6030.4, 90e6].map(duration).map(plain), [
    "",
    "0 µs",
    "6.03 ms",
    "90 s",
  ]);
  assert.deepEqual([undefined, 0.00002, 0.99996].map(percent).map(plain), [
    "",
    "0.002 %",
    "> 99.9 %",
  ]);
  assert.equal(moment("2026-01-01T00:00:01.234567891Z", 6), "2026-01-01 00:00:01.234567");
  assert.equal(plain(moment("1970-01-01T00:01:01.500Z")), "61.500 s");
});

test("rotations are pooled by their counts, and batched stamps give no extremes", () => {
  const stations = [
    { rotation: { count: "3", mean_us: 10 } },
    {},
    { rotation: { count: "1", mean_us: 30 } },
  ];
  assert.deepEqual(pooledRotation({ stations }), {
    count: "4",
    mean_us: 15,
    min_us: undefined,
    max_us: undefined,
  });
});

test("an event's frames do not reach across those that were left out", () => {
  const frames = [1, 2, 50, 0, 51].map((number) => ({ number: String(number) }));
  assert.deepEqual(runAround(frames, { frame: "51" }), frames.slice(2));
  assert.deepEqual(runAround(frames, { frame: "20" }), []);
});

test("a TTR needs its unit", () => {
  const read = (text) => parseTtr(text, 500_000);
  assert.deepEqual(["20000bit", "20,000 bits", "7,5 ms", "0.04s", "40"].map(read), [
    40000,
    40000,
    7500,
    40000,
    NaN,
  ]);
});
