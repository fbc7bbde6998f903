// Puts the report's logarithmic bins on a linear axis.

const BARS = 48;
// So that a few outliers cannot squeeze all the rest into one bar.
const TAIL = 0.001;

/** Where a bin of fieldtap.v1.Histogram starts, in microseconds. @param {number} bin */
export function binStart(bin) {
  return (bin < 128 ? bin : (64 + (bin % 64)) * 2 ** (Math.floor(bin / 64) - 1)) / 1000;
}

/** @param {v1.Histogram} histogram @returns {Distribution} */
export function toShares({ bins, counts }) {
  const total = counts.reduce((sum, each) => sum + Number(each), 0);
  return { bins, shares: counts.map((each) => Number(each) / total) };
}

/** @param {Distribution} distribution @param {number} share */
function binAt({ bins, shares }, share) {
  let sum = 0;
  return bins.find((_, i) => (sum += shares[i]) >= share) ?? bins[bins.length - 1];
}

/** The least of 1, 2 or 5 times a power of ten that is not below `value`. @param {number} value */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/**
 * Bars of one width for all the distributions. None is narrower than the bins under it.
 * @param {Distribution[]} distributions
 * @returns {{start: number, width: number, count: number}} in microseconds
 */
export function commonBars(distributions) {
  const low = Math.min(...distributions.map((each) => binStart(each.bins[0])));
  const lastBin = Math.max(...distributions.map((each) => binAt(each, 1 - TAIL)));
  const high = binStart(lastBin + 1);
  const width = roundStep(Math.max((high - low) / BARS / 1.4, high - binStart(lastBin)));
  const start = Math.max(0, Math.floor(low / width) - 2) * width;
  return { start, width, count: Math.ceil((high - start) / width) + 2 };
}

/**
 * Each bar's share, and the share past the last. A bin on a boundary is split by its overlap.
 * @param {Distribution} distribution
 * @param {{start: number, width: number, count: number}} bars
 */
export function spread({ bins, shares }, { start, width, count }) {
  /** @type {number[]} */
  const heights = new Array(count).fill(0);
  let beyond = 0;
  bins.forEach((bin, i) => {
    const from = (binStart(bin) - start) / width;
    const to = (binStart(bin + 1) - start) / width;
    for (let bar = Math.max(0, Math.floor(from)); bar < Math.min(to, count); bar++) {
      heights[bar] += (shares[i] * (Math.min(to, bar + 1) - Math.max(from, bar))) / (to - from);
    }
    if (to > count) beyond += (shares[i] * (to - Math.max(from, count))) / (to - from);
  });
  return { heights, beyond };
}

/** Those summaries that have histograms, as one. @param {v1.Summary[]} summaries @returns {v1.Summary | undefined} */
export function merged(summaries) {
  /** @type {Map<number, number>} */
  const sums = new Map();
  for (const { histogram } of summaries) {
    histogram?.bins.forEach((bin, i) =>
      sums.set(bin, (sums.get(bin) ?? 0) + Number(histogram.counts[i])),
    );
  }
  if (sums.size === 0) return undefined;
  const bins = [...sums.keys()].sort((a, b) => a - b);
  const histogram = { bins, counts: bins.map((bin) => String(sums.get(bin))) };
  const max_us = Math.max(...summaries.map((each) => each.max_us ?? 0));
  const quantile = (/** @type {number} */ share) => {
    const bin = binAt(toShares(histogram), share);
    return Math.min(max_us, (binStart(bin) + binStart(bin + 1)) / 2);
  };
  const count = String([...sums.values()].reduce((a, b) => a + b));
  return { count, histogram, max_us, p50_us: quantile(0.5), p99_us: quantile(0.99) };
}
