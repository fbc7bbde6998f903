#include "daemon/measure/tracking/clock_watch.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

namespace fieldtap::measure::inline tracking {
namespace clock_search {
namespace {

using Hits = std::span<const ClockWatch::Hit>;

constexpr std::size_t kHitsKept = 96;
// A new fault is first tried without the older damage.
constexpr std::size_t kLatestHits = 12;
constexpr Count kHitsAlwaysSearched = 32;
constexpr std::size_t kLeastIntervals = 3;
// In seconds. Three-phase mains are the fastest source, and an hour the slowest worth finding.
constexpr double kShortestPeriod = 0.0025;
constexpr double kLongestPeriod = 3600;
constexpr double kMostPeriods = 200;
// Shares of the period. Hits that are closer together belong to one beat.
constexpr double kBeatGap = 0.25;
constexpr double kWidestFit = 0.15;
constexpr double kNarrowestFit = 0.001;
// The n-th hit may pass with a chance of this over (n - 2)^2, which bounds the sum over all time.
constexpr double kChance = 0.004;
constexpr int kMostCredit = 8;

struct Interval {
  std::size_t from;
  std::size_t to;
  double length;
  double periods = 0;
  double error = 0;  // as a share of the period
};

struct Fit {
  double log_chance = 0;
  double period = 0;
  double error = 0;
  std::vector<Interval> intervals;  // those that fit
};

// From the first hit of each cluster to that of the next.
std::vector<Interval> intervals_of(Hits hits, double gap) {
  std::vector<Interval> intervals;
  for (std::size_t from = 0, i = 1; i < hits.size(); ++i) {
    if (to_seconds(hits[i].time - hits[i - 1].time) <= gap) continue;
    intervals.push_back({from, i, to_seconds(hits[i].time - hits[from].time)});
    from = i;
  }
  return intervals;
}

// Returns the period that the intervals which fit give.
double hold_against(std::vector<Interval>& intervals, double period) {
  double length = 0;
  double periods = 0;
  for (Interval& each : intervals) {
    each.periods = std::clamp(std::round(each.length / period), 1.0, kMostPeriods);
    each.error = std::abs(each.length / period - each.periods);
    if (each.error > kWidestFit) continue;
    length += each.length;
    periods += each.periods;
  }
  return periods > 0 ? length / periods : period;
}

Fit fit_period(Hits hits, double period) {
  if (period < kShortestPeriod || period > kLongestPeriod) return {};
  std::vector<Interval> intervals = intervals_of(hits, kBeatGap * period);
  period = hold_against(intervals, period);
  hold_against(intervals, period);
  std::ranges::sort(intervals, {}, &Interval::error);
  Fit best{.period = period};
  const std::size_t all = intervals.size();
  std::size_t best_count = 0;
  double log_choices = 0;
  double periods = 0;
  for (std::size_t count = 1; count <= all && intervals[count - 1].error <= kWidestFit; ++count) {
    const auto fitting = static_cast<double>(count);
    log_choices += std::log(static_cast<double>(all - count + 1) / fitting);
    periods += intervals[count - 1].periods;
    if (count < kLeastIntervals || 3 * count < all) continue;
    // By chance an interval fits as often as the window is wide, and a little more for the gap. One
    // went into the period, and the more beats are skipped, the more periods there were to try.
    const double error = std::max(intervals[count - 1].error, kNarrowestFit);
    const double log_chance = log_choices + (fitting - 1) * std::log(2.6 * error) +
                              std::log(fitting) + 2 * std::log(periods / fitting);
    if (log_chance >= best.log_chance) continue;
    best.log_chance = log_chance;
    best.error = error;
    best_count = count;
  }
  // The best window is too narrow for the rest of the same clock.
  while (best_count > 0 && best_count < all &&
         intervals[best_count].error <= std::min(3 * best.error, kWidestFit))
    ++best_count;
  intervals.resize(best_count);
  best.intervals = std::move(intervals);
  return best;
}

Fit best_fit(Hits hits) {
  std::vector<double> periods{1.0 / 120, 1.0 / 100, 1.0 / 60, 1.0 / 50};
  std::size_t clusters = 0;
  for (int step = 0;; ++step) {
    const double gap = std::ldexp(kShortestPeriod * kBeatGap, 2 * step);
    if (gap >= kLongestPeriod) break;
    std::vector<Interval> intervals = intervals_of(hits, gap);
    if (intervals.size() < kLeastIntervals) break;
    if (std::exchange(clusters, intervals.size()) == intervals.size()) continue;
    std::ranges::sort(intervals, {}, &Interval::length);
    for (std::size_t fifth = 0; fifth < 5; ++fifth) {
      const double length = intervals[fifth * intervals.size() / 5].length;
      periods.push_back(length);
      if (fifth < 2) periods.insert(periods.end(), {length / 2, length / 3});
    }
  }
  Fit best;
  for (const double period : periods) {
    if (Fit fit = fit_period(hits, period); fit.log_chance < best.log_chance) best = std::move(fit);
  }
  return best;
}

void count_return(DamageClock& clock, const ClockWatch::Hit& from, const ClockWatch::Hit& to,
                  double periods) {
  clock.periods += static_cast<Count>(periods);
  clock.span += to.time - from.time;
  ++clock.returns;
  if (from.sender != to.sender) ++clock.sender_changes;
}

}  // namespace
}  // namespace clock_search

void ClockWatch::add(Time time, std::optional<Address> sender, DamageClocks& clocks) {
  using namespace clock_search;
  const Hit hit{time, sender};
  if (!unexplained_.empty() && time < unexplained_.back().time) unexplained_.clear();
  const bool one_senders = is_one_senders(hit);
  if (follow(hit, clocks) || one_senders) return;
  if (unexplained_.size() == kHitsKept) unexplained_.pop_front();
  unexplained_.push_back(hit);
  // A search is dear, so a flood of damage gets few.
  ++tested_;
  if (tested_ <= kHitsAlwaysSearched || tested_ % kHitsKept == 0 ||
      (tested_ < 4 * kHitsKept && tested_ % 8 == 0) || time - searched_ > std::chrono::seconds{1}) {
    searched_ = time;
    search(clocks);
  }
}

// A fault of one sender would crowd out the hits of a clock beside it.
bool ClockWatch::is_one_senders(const Hit& hit) {
  constexpr std::size_t kLatest = 8;
  if (senders_.size() == kLatest) senders_.pop_front();
  senders_.push_back(hit.sender);
  return hit.sender && std::ranges::count(senders_, hit.sender) + 1 >= std::ptrdiff_t{kLatest};
}

bool ClockWatch::follow(const Hit& hit, DamageClocks& clocks) {
  using namespace clock_search;
  if (!lock_) return false;
  const double since = to_seconds(hit.time - lock_->beat.time);
  const double periods = std::round(since / lock_->period);
  if (since < 0 || periods > lock_->most_periods || lock_->credit < -kMostCredit) {
    lock_.reset();
    return false;
  }
  if (periods >= 1 && std::abs(since - periods * lock_->period) <= lock_->tolerance) {
    count_return(clocks[lock_->band], std::exchange(lock_->beat, hit), hit, periods);
    lock_->credit = std::min(lock_->credit + 2, kMostCredit);
  } else if (since > lock_->length + lock_->tolerance) {
    --lock_->credit;
    return false;
  }
  clocks[lock_->band].damage.add(hit.time);
  return true;
}

void ClockWatch::search(DamageClocks& clocks) {
  using namespace clock_search;
  if (unexplained_.size() <= kLeastIntervals) return;
  const std::vector<Hit> kept(unexplained_.begin(), unexplained_.end());
  const double limit = std::log(kChance) - 2 * std::log(static_cast<double>(tested_ - 2));
  Hits hits = kept;
  Fit fit = best_fit(hits);
  if (fit.log_chance > limit && hits.size() > kLatestHits) {
    hits = hits.last(kLatestHits);
    fit = best_fit(hits);
  }
  if (fit.log_chance > limit) return;

  std::ranges::sort(fit.intervals, {}, &Interval::from);
  Lock lock{.period = fit.period,
            .tolerance = std::clamp(4 * fit.error, 0.02, kWidestFit) * fit.period,
            .band = static_cast<std::uint32_t>(10 * std::log(fit.period * 1e3)),
            .beat = hits[fit.intervals.back().to]};
  DamageClock& clock = clocks[lock.band];
  std::vector<bool> on_clock(hits.size());
  for (const Interval& each : fit.intervals) {
    count_return(clock, hits[each.from], hits[each.to], each.periods);
    lock.most_periods = std::max(lock.most_periods, 4 * each.periods + 4);
    for (const std::size_t first : {each.from, each.to}) {
      on_clock[first] = true;
      for (std::size_t i = first + 1;
           i < hits.size() && to_seconds(hits[i].time - hits[i - 1].time) <= kBeatGap * fit.period;
           ++i) {
        on_clock[i] = true;
        lock.length = std::max(lock.length, to_seconds(hits[i].time - hits[first].time));
      }
    }
  }
  lock.length = std::min(1.5 * lock.length, fit.period / 2);
  lock_ = lock;
  unexplained_.resize(kept.size() - hits.size());
  for (std::size_t i = 0; i < hits.size(); ++i)
    on_clock[i] ? clock.damage.add(hits[i].time) : unexplained_.push_back(hits[i]);
}

}  // namespace fieldtap::measure::inline tracking
