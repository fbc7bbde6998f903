#include "daemon/measure/tracking/bursts.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/tracking/collector.h"
#include "decoders/base/text.h"

namespace fieldtap::measure::inline tracking {
namespace {

// So many within so long are a burst.
constexpr std::size_t kMishapsOfABurst = 3;
constexpr std::chrono::seconds kSpanOfABurst{10};
// The same burst again is news after a pause, and as a reminder.
constexpr std::chrono::minutes kPauseBetweenBursts{1};
constexpr std::chrono::hours kReminderOfABurst{1};
// One station's burst within that of several is news only when it is this long.
constexpr std::size_t kMishapsOfOneStation = 16;
constexpr int kBurstsAMinute = 3;
// After those, a burst that goes on has its minutes in the history only.
constexpr int kMinutesCounted = 10;
constexpr std::size_t kStationsInText = 8;

Time minute_of(Time time) { return std::chrono::floor<std::chrono::minutes>(time); }

}  // namespace

void Bursts::add(Collector& collector, Time time, std::optional<Address> station) {
  if (total_ > 0 && minute_of(time) != minute_of(total_.first)) reach(collector, Time::max());
  if (!latest_.empty() && time < latest_.back().time) {
    latest_.clear();
    runs_.clear();
  }
  total_.add(time);
  if (station) ++counts_[*station];
  latest_.push_back({time, station});
  while (latest_.size() > kMishapsOfOneStation || time - latest_.front().time > kSpanOfABurst)
    latest_.pop_front();
  if (latest_.size() < kMishapsOfABurst) return;
  bursting_ = true;
  announce(collector, time);
}

void Bursts::announce(Collector& collector, Time time) {
  std::optional<Address> station = latest_.front().station;
  if (std::ranges::count(latest_, station, &Mishap::station) != std::ssize(latest_))
    station.reset();
  const auto goes_on = [&](const auto& entry) {
    return time - entry.second.last < kPauseBetweenBursts;
  };
  // What began with one station's mishaps and has spread is the same burst.
  const bool part_of_another =
      (!station || latest_.size() < kMishapsOfOneStation) && std::ranges::any_of(runs_, goes_on);
  const auto [run, is_new] = runs_.try_emplace(station, Run{time, time});
  const bool news = is_new || !goes_on(*run) ? !part_of_another
                                             : time - run->second.announced >= kReminderOfABurst;
  if (!goes_on(*run)) run->second.announced = time;
  run->second.last = time;
  if (!news || announced_ == kBurstsAMinute) return;
  run->second.announced = time;
  ++announced_;
  minutes_running_ = 0;
  const Protocol protocol = collector.stream().protocol;
  collector.raise(
      kind_.begins, latest_.front().time, station,
      fmt::format(
          "{} in a burst{}.", kind_.what,
          station ? fmt::format(", {} {}", kind_.whose, address_text(protocol, *station)) : ""));
}

void Bursts::reach(Collector& collector, Time now) {
  if (total_ == 0 || (now != Time::max() && minute_of(now) <= minute_of(total_.first))) return;
  const Occurrences total = std::exchange(total_, {});
  std::vector<std::pair<Address, Count>> counts(counts_.begin(), counts_.end());
  counts_.clear();
  announced_ = 0;
  if (!std::exchange(bursting_, false) || minutes_running_ == kMinutesCounted) return;
  ++minutes_running_;
  std::ranges::stable_sort(counts, std::greater{}, &std::pair<Address, Count>::second);
  const bool timed = collector.stream().timing != Timing::kNone;
  std::string text =
      fmt::format("{} {}{}", kind_.what, counted(total, "time"), timed ? " in this minute" : "");
  for (std::size_t i = 0; i < std::min(counts.size(), kStationsInText); ++i) {
    text += fmt::format("{} {} {} {}", i == 0 ? ':' : ',', counts[i].second, kind_.whose,
                        address_text(collector.stream().protocol, counts[i].first));
  }
  if (counts.size() > kStationsInText) text += ", and others";
  const bool one = counts.size() == 1 && counts[0].second == total;
  collector.raise({.kind = kind_.counted,
                   .time = total.last,
                   .station = one ? std::optional(counts[0].first) : std::nullopt,
                   .text = text + '.',
                   .count = total,
                   .station_counts = std::move(counts)});
}

}  // namespace fieldtap::measure::inline tracking
