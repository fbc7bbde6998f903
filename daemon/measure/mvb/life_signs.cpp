#include "daemon/measure/mvb/life_signs.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::mvb {
namespace {

// A sign is frozen after this many times its longest hold, and so many replies at least.
constexpr Count kHoldsOfAFreeze = 4;
constexpr Count kRepliesOfAFreeze = 8;
// Until it has changed twice, nothing is known of its pace.
constexpr Count kRepliesWithoutAPace = 32;
constexpr std::uint8_t kStepsOfACounter = 8;
constexpr Count kStepsOfAPace = 4;

bool differs(const Deadlines::LifeSign& sign, const Data& a, const Data& b) {
  for (std::size_t i = 0; i < std::min(sign.mask.size(), kMaxDataBytes); ++i) {
    if (((a.storage[i] ^ b.storage[i]) & sign.mask[i]) != 0) return true;
  }
  return false;
}

}  // namespace

void LifeSigns::declare(const Deadlines& deadlines, Address port) {
  for (const Deadlines::LifeSign& sign : deadlines.life_signs) {
    if (sign.port == port) declared_.push_back({.sign = sign});
  }
}

void LifeSigns::follow_declared(Collector& collector, const Telegram& telegram,
                                const Data& before) {
  const Address port = telegram.address();
  const bool timed = collector.stream().timing != Timing::kNone;
  for (std::size_t index = 0; index < declared_.size(); ++index) {
    Declared& own = declared_[index];
    if (own.sign.mask.size() > telegram.data.size) continue;
    const auto raise = [&](const EventKind& kind, Occurrences LifeSignStats::* times,
                           std::string_view what) {
      (collector.own<Stats>().life_signs[{port, index}].*times).add(*own.changed);
      collector.raise(kind, *own.changed, std::nullopt,
                      fmt::format("The life sign '{}' of port {} {}.", own.sign.name,
                                  port_name(number(port)), what));
    };
    if (!own.changed || differs(own.sign, before, telegram.data)) {
      if (own.changed) ++own.changes;
      own.changed = telegram.start;
      if (!own.frozen) own.longest_hold = std::max(own.longest_hold, own.held + 1);
      own.held = 0;
      if (std::exchange(own.frozen, false))
        raise(kLifeSignResumed, &LifeSignStats::thaws, "changes again");
      continue;
    }
    ++own.held;
    const Count least = own.changes < 2 ? kRepliesWithoutAPace : kRepliesOfAFreeze;
    // One reply is no proof where the port itself has been away.
    const bool overdue = own.sign.timeout && timed
                             ? own.held > 1 && telegram.start - *own.changed > *own.sign.timeout
                             : own.held >= std::max(least, kHoldsOfAFreeze * own.longest_hold);
    if (overdue && !std::exchange(own.frozen, true))
      raise(kLifeSignFrozen, &LifeSignStats::freezes, "has stopped changing");
  }
}

void LifeSigns::follow_counter(const Telegram& telegram, const Data& before) {
  if (telegram.data.storage[*counter_] == before.storage[*counter_])
    return unchanged_.add(telegram.start);
  longest_unchanged_ = std::max(longest_unchanged_, unchanged_.count);
  unchanged_ = {1, telegram.start, telegram.start};
  ++steps_followed_;
}

void LifeSigns::look_for_counter(const Telegram& telegram, const Data& before) {
  for (std::size_t i = 0; i < telegram.data.size; ++i) {
    const auto step = static_cast<std::uint8_t>(telegram.data.storage[i] - before.storage[i]);
    if (step == 0) continue;
    even_steps_[i] = std::exchange(steps_[i], step) == step ? even_steps_[i] + 1 : 0;
    if (even_steps_[i] == kStepsOfACounter) counter_ = i;
  }
}

void LifeSigns::describe(PortDetail& detail) const {
  for (const Declared& own : declared_) detail.life_signs.push_back({own.sign.name, own.frozen});
  if (steps_followed_ >= kStepsOfAPace &&
      unchanged_ >= std::max(2 * kRepliesOfAFreeze, kHoldsOfAFreeze * longest_unchanged_))
    detail.stopped_counter = {*counter_, unchanged_};
}

}  // namespace fieldtap::measure::mvb
