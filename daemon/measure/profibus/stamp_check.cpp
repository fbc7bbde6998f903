#include "daemon/measure/profibus/stamp_check.h"

#include <algorithm>
#include <map>
#include <vector>

#include <fmt/format.h>

#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::measure::profibus {
namespace {

// Beyond this step, in bit times, a stamp cannot tell touching frames from well-spaced ones.
constexpr double kCoarsestStepBits = 25;
// The standard lets a station's clock be this far off.
constexpr double kRateTolerance = 0.003;

// Stations cut the standard's idle times a little, so only frames that nearly touch count.
Duration least_idle(int standard_bits, BitRate rate, Duration resolution) {
  return std::min(rate.time_of(6), rate.time_of(standard_bits - 3) - resolution);
}

bool is_answer(const Telegram& telegram) { return !telegram.is_token() && !telegram.is_request(); }

struct IdleTimes {
  bool possible;
  std::vector<Duration> shortest;  // before a master's frame, for each common length before it
};

IdleTimes idle_times(std::span<const Frame> frames, BitRate rate, Duration resolution) {
  constexpr Count kCommon = 3;
  StampCheck stamps(rate, resolution);
  std::map<std::size_t, Moments> by_length;
  for (std::size_t i = 1; i < frames.size(); ++i) {
    const Frame& before = frames[i - 1];
    if (before.kind != FrameKind::kValid || frames[i].kind != FrameKind::kValid) continue;
    const Duration idle = frames[i].time - before.time - wire_time(before.bytes.size(), rate);
    const bool answer = is_answer(parse(frames[i].bytes));
    const bool possible = stamps.check(idle, before.bytes.size(), answer);
    if (possible && !answer && !parse(before.bytes).is_request()) {
      by_length[before.bytes.size()].add(idle);
    }
  }
  IdleTimes result{stamps.exact(), {}};
  for (const auto& [length, idle] : by_length) {
    if (idle.count() >= kCommon) result.shortest.push_back(idle.min());
  }
  std::ranges::sort(result.shortest);
  return result;
}

}  // namespace

StampCheck::StampCheck(BitRate rate, Duration resolution)
    : rate_(rate),
      resolution_(resolution),
      coarse_(rate.bits_in(resolution) > kCoarsestStepBits),
      least_before_reply_(least_idle(kMinTsdrBits, rate, resolution)),
      least_before_request_(least_idle(kTsynBits, rate, resolution)),
      drift_per_byte_(rate.time_of(kRateTolerance * kCharacterBits)),
      latest_reply_(rate.time_of(kMaxTsdrBits)) {}

bool StampCheck::check(Duration idle, std::size_t size, bool before_reply) {
  ++checked_;
  const Duration least = before_reply ? least_before_reply_ : least_before_request_;
  bool possible = idle + static_cast<int>(size) * drift_per_byte_ >= least;
  if (before_reply) {
    ++replies_;
    if (idle > latest_reply_) {
      ++late_replies_;
      possible = rate_.bits_in(idle) <= kMaxTslBits;
    }
  }
  if (!possible) ++impossible_;
  return possible;
}

std::string StampCheck::doubt() const {
  if (coarse_) {
    return fmt::format("the stamps move in steps of {}, too coarse for {}", to_string(resolution_),
                       to_string(rate_));
  }
  return fmt::format(
      "{} than {} allows, so a host stamped them as they arrived, or the rate is wrong",
      crowded() ? "frames are stamped closer together" : "replies are stamped later",
      to_string(rate_));
}

std::optional<BitRate> infer_rate(std::span<const Frame> frames, Duration resolution) {
  for (const RateDefaults& defaults : kRates) {
    const BitRate rate = defaults.rate;
    const auto [possible, shortest] = idle_times(frames, rate, resolution);
    if (!possible) continue;
    const bool level = shortest.size() >= 2 && shortest[0] <= rate.time_of(defaults.tsl) &&
                       shortest[1] - shortest[0] <= rate.time_of(1) + resolution;
    return level ? std::optional(rate) : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace fieldtap::measure::profibus
