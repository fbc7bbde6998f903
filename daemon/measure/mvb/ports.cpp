#include "daemon/measure/mvb/ports.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

namespace fieldtap::measure::mvb {
namespace {

// Polls in a row that must fail before a port is given up.
constexpr int kFailuresOfAPort = 3;
// Periods without a poll, where every frame could be read and where some could not.
constexpr int kPeriodsUntilStale = 4;
constexpr int kDoubtfulPeriodsUntilStale = 32;
constexpr Duration kStaleCheckInterval = std::chrono::milliseconds{8};

void take_data(const Telegram& telegram, Collector& collector, LifeSigns& life_signs,
               PortDetail& detail, PortStats& stats) {
  if (detail.data.size == 0) life_signs.declare(collector.deadlines(), telegram.address());
  const bool changed = detail.data.size != 0 && detail.data.storage != telegram.data.storage;
  if (changed) ++stats.changes;
  life_signs.on_reply(collector, telegram, detail.data, changed);
  detail.data = telegram.data;
}

}  // namespace

PortWatch::PortWatch(Collector& collector, bool undersampled)
    : collector_(collector), deadlines_(collector), undersampled_(undersampled) {}

void PortWatch::on_telegram(const Telegram& telegram) {
  Port& port = ports_[telegram.address()];
  PortStats& stats = collector_.own<Stats>().ports[telegram.address()];
  ++stats.polls;
  port.detail.size = reply_size(telegram.request.f_code);
  if (telegram.trailer) port.detail.source = telegram.trailer->device;
  if (collector_.stream().timing != Timing::kNone) {
    time_update(telegram, port, stats);
    time_poll(telegram, port, stats);
  }
  follow_reply(telegram, port, stats);
}

void PortWatch::time_update(const Telegram& telegram, Port& port, PortStats& stats) {
  Freshness& data = port.freshness;
  const Address address = telegram.address();
  if (!port.last_poll) [[unlikely]]
    data.deadline = collector_.deadlines().of_port(address, collector_.stream().bit_rate);
  // A poll or a reply that only the listener could not read may have brought data.
  if (!port.last_poll || telegram.unreadable_before != port.unreadable_before ||
      telegram.reply == Telegram::Reply::kUnheard || (undersampled_ && !telegram.answered())) {
    data.updated.reset();
  }
  if (!telegram.answered()) return;
  if (data.updated) stats.update_interval.add(telegram.start - *data.updated);
  deadlines_.update(data, telegram.start, stats, port.detail.source,
                    [address] { return "Port " + port_name(number(address)); });
}

void PortWatch::time_poll(const Telegram& telegram, Port& port, PortStats& stats) {
  const auto last = std::exchange(port.last_poll, telegram.start);
  const Count before = std::exchange(port.unreadable_before, telegram.unreadable_before);
  port.overdue = false;
  // A silence of the whole bus says nothing about the schedule.
  if (!last || (*last < resumed_ && resumed_ <= telegram.start)) return;
  const Interval interval{telegram.start - *last, telegram.unreadable_before - before,
                          telegram.start};
  if (collector_.stream().timing == Timing::kBatched) {
    stats.period.add(interval.length);
    return port.batched.add(interval.length);
  }
  if (interval.length <= Duration{}) return;
  if (interval.unreadable == 0) stats.period.add(interval.length);
  port.estimator.add(interval.length);
  port.unjudged.push_back(interval);
  if (port.estimator.settled()) judge(port, stats);
}

// A poll that is not there is the master's omission only if nothing unreadable can have been it.
void PortWatch::judge(Port& port, PortStats& stats) {
  for (const auto& [length, unreadable, end] : port.unjudged) {
    const std::int64_t periods = port.estimator.periods_in(length);
    const auto absent = static_cast<Count>(periods - 1);
    stats.unreadable_polls += std::min(absent, unreadable);
    stats.missed_polls.add(end, absent - std::min(absent, unreadable));
    if (absent != 0) continue;
    if (unreadable != 0) stats.period.add(length);
    stats.jitter.add(std::chrono::abs(length - *port.estimator.period()));
  }
  port.unjudged.clear();
}

void PortWatch::follow_reply(const Telegram& telegram, Port& port, PortStats& stats) {
  PortDetail& detail = port.detail;
  if (telegram.answered()) {
    ++stats.replies;
    if (telegram.reply_gap) stats.response.add(*telegram.reply_gap);
    take_data(telegram, collector_, port.life_signs, detail, stats);
    port.silences = port.failures = 0;
    if (std::exchange(detail.state, PortState::kFresh) > PortState::kFresh) {
      raise(kPortResumed, telegram.start, telegram.address(), "delivers data again");
      if (detail.source) collector_.heard(*detail.source, Role::kSlave, telegram.start);
    }
    return;
  }
  if (telegram.reply == Telegram::Reply::kUnheard) return;
  const bool silent = telegram.reply == Telegram::Reply::kSilence;
  if (silent) {
    stats.unanswered.add(telegram.start);
  } else {
    ++stats.damaged_frames;
    if (telegram.wrong_size != 0) detail.wrong_size = telegram.wrong_size;
  }
  port.silences = silent ? std::min(port.silences + 1, kFailuresOfAPort) : 0;
  if (silent || !undersampled_) port.failures = std::min(port.failures + 1, kFailuresOfAPort);

  if (port.silences == kFailuresOfAPort) {
    const PortState state = detail.data.size == 0 ? PortState::kNoSource : PortState::kSilent;
    if (std::exchange(detail.state, state) != state && state == PortState::kSilent) {
      raise(kPortSilent, telegram.start, telegram.address(), "is polled and no longer answers");
      if (detail.source && are_all_silent(*detail.source)) silent_source_ = detail.source;
    }
  } else if (port.failures == kFailuresOfAPort && detail.state <= PortState::kFresh) {
    detail.state = PortState::kStale;
    raise(kPortStale, telegram.start, telegram.address(), "is stale: its replies are damaged");
  }
}

void PortWatch::look_for_stale(const Telegram& telegram) {
  if (telegram.start < next_look_) return;
  next_look_ = telegram.start + kStaleCheckInterval;
  for (auto& [address, port] : ports_) {
    const auto period = port.estimator.period();
    if (!period || !port.last_poll || port.detail.state != PortState::kFresh) continue;
    const bool doubtful =
        telegram.unreadable_before != port.unreadable_before || !port.estimator.settled();
    const auto periods = (telegram.start - std::max(*port.last_poll, resumed_)) / *period;
    if (periods < (doubtful ? kDoubtfulPeriodsUntilStale : kPeriodsUntilStale)) continue;
    // After a pause of the whole bus every port is overdue, until its turn comes.
    if (!std::exchange(port.overdue, true)) continue;
    port.detail.state = PortState::kStale;
    raise(kPortStale, telegram.start, address, "is stale: the master no longer polls it");
  }
}

void PortWatch::raise(const EventKind& kind, Time time, Address address, std::string_view what) {
  if (kind == kPortStale) collector_.own<Stats>().ports[address].stale_spells.add(time);
  collector_.raise(kind, time, source_of(address),
                   fmt::format("Port {} {}.", port_name(number(address)), what));
}

void PortWatch::settle() {
  for (auto& [address, port] : ports_) {
    if (!port.unjudged.empty()) judge(port, collector_.own<Stats>().ports[address]);
  }
}

void PortWatch::gap() {
  next_look_ = Time::min();
  for (auto& [address, port] : ports_) port.last_poll.reset();
}

bool PortWatch::are_all_silent(Address source) const {
  return std::ranges::all_of(ports_, [&](const auto& entry) {
    const PortDetail& detail = entry.second.detail;
    return detail.source != source || detail.state == PortState::kSilent;
  });
}

std::optional<Duration> PortWatch::shortest_period() const {
  std::optional<Duration> shortest;
  for (const auto& [address, port] : ports_) {
    if (port.estimator.has_repeated())
      shortest = std::min(shortest.value_or(Duration::max()), *port.estimator.period());
  }
  return shortest;
}

std::optional<Address> PortWatch::source_of(Address port) const {
  const Port* const found = ports_.find(port);
  return found == nullptr ? std::nullopt : found->detail.source;
}

void PortWatch::describe(Detail& detail) const {
  for (const auto& [address, port] : ports_) {
    PortDetail& entry = detail.ports[address] = port.detail;
    if (port.last_poll) entry.updated = port.freshness.updated;
    port.life_signs.describe(entry);
    auto period = port.estimator.period();
    // Batches move the two ends of the whole span, so it takes a long one to give the mean.
    const double span_us = port.batched.mean_us() * static_cast<double>(port.batched.count());
    if (span_us > 1e6) period = from_seconds(port.batched.mean_us() / 1e6);
    if (period && *period > Duration{}) entry.nominal_period = round_period(*period);
  }
}

}  // namespace fieldtap::measure::mvb
