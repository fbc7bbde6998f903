#include "daemon/models/profibus/changes.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <span>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

namespace line = fieldtap::profibus;

constexpr std::uint64_t kHighestSlave = 125;
constexpr double kSlotBeyondReplyBits = 15;
constexpr double kLongestDelayBits = line::kMaxTslBits - 2 * kSlotBeyondReplyBits;

class RateChange {
 public:
  RateChange(BitRate from, BitRate to, Delays delays) : from_(from), to_(to), delays_(delays) {}

  void keep_bits(std::optional<Duration>& time) const {
    if (time) time = to_.time_of(from_.bits_in(*time));
  }

  // Of a frame or a message cycle, which ends with one idle time.
  Duration with_idle(Duration time) const {
    const int more = line::defaults_at(to_).tid1 - line::defaults_at(from_).tid1;
    return to_.time_of(std::max(from_.bits_in(time) + more, 1.0));
  }

  void move(Master& master) const {
    master.slot_time = master.idle_time_1 = master.idle_time_2 = std::nullopt;
    master.retry_limit.reset();
    keep_bits(master.gap_pause);
    master.jitter = to_.time_of(delay_bits(master.jitter, Delays::kLikely));
    move(master.ack_delay);
    for (Slave& slave : master.slaves) move(slave.reply_delay);
  }

 private:
  // A sniffer sees a reply up to a bit time after min Tsdr has run out.
  double delay_bits(Duration delay, Delays delays) const {
    const double bits = from_.bits_in(delay);
    const double fixed = delays == Delays::kInBits   ? bits
                         : delays == Delays::kInTime ? 0
                                                     : std::min(bits, line::kMinTsdrBits + 1.0);
    return fixed + to_.bits_in(from_.time_of(bits - fixed));
  }

  // A station that keeps to max Tsdr does so at every rate. A slower one is behind a link.
  void move(std::optional<TimeRange>& range) const {
    if (!range) return;
    const bool standard = range->most <= standard_reply_delay(from_).most;
    const double most = standard ? line::defaults_at(to_).max_tsdr : kLongestDelayBits;
    for (Duration* end : {&range->least, &range->most}) {
      *end = to_.time_of(std::clamp<double>(std::round(4 * delay_bits(*end, delays_)) / 4,
                                            line::kMinTsdrBits, most));
    }
  }

  BitRate from_;
  BitRate to_;
  Delays delays_;
};

std::size_t polls_of(const Station& station) {
  return (station.master ? station.master->slaves.size() : 0) +
         std::ranges::count_if(station.queues,
                               [](const Queue& queue) { return queue.arrivals.cyclic; });
}

// Those after the highest in use come first.
std::vector<Address> free_addresses(const Scenario& scenario) {
  std::set<std::uint64_t> used;
  for (const Station& station : scenario.stations) {
    used.insert(number(station.address));
    for (const Queue& queue : station.queues) {
      if (queue.to) used.insert(number(*queue.to));
    }
    if (!station.master) continue;
    for (const Slave& slave : station.master->slaves) used.insert(number(slave.address));
  }
  std::vector<Address> unused;
  for (std::uint64_t step = 1; step <= kHighestSlave + 1; ++step) {
    const std::uint64_t address = (*used.rbegin() + step) % (kHighestSlave + 1);
    if (!used.contains(address)) unused.push_back(Address{address});
  }
  return unused;
}

void add_to_master(Master& master, BitRate rate, const MoreSlaves& more,
                   std::span<const Address> addresses) {
  std::vector<Slave> present = master.slaves;
  std::erase_if(present, [](const Slave& slave) { return slave.absent; });
  if (present.empty()) present = master.slaves;
  TimeRange delay;
  double inputs = 0;
  double outputs = 0;
  for (const Slave& slave : present) {
    const TimeRange own = slave.reply_delay.value_or(standard_reply_delay(rate));
    delay = {delay.least + own.least, delay.most + own.most};
    // A frame with data has three characters more than one without, or eight for a reply.
    inputs += slave.inputs > 0 ? slave.inputs : -8;
    outputs += slave.outputs > 0 ? slave.outputs : -3;
  }
  const auto count = std::ssize(present);
  const auto bytes = [&](std::optional<int> given, double sum) {
    return given.value_or(
        std::max(sum > 0 ? 1 : 0, static_cast<int>(std::lround(sum / static_cast<double>(count)))));
  };
  Slave added{.inputs = bytes(more.inputs, inputs),
              .outputs = bytes(more.outputs, outputs),
              .reply_delay = TimeRange{delay.least / count, delay.most / count},
              .watchdog = present.back().watchdog,
              .deadline = present.back().deadline};
  for (const Address address : addresses) {
    added.address = address;
    master.slaves.push_back(added);
  }
}

void add_cyclic_queues(Station& station, BitRate rate, const MoreSlaves& more,
                       std::span<const Address> addresses) {
  Queue added;
  Duration sum{};
  for (const Queue& queue : station.queues) {
    if (!queue.arrivals.cyclic) continue;
    added = queue;
    sum += queue.service;
  }
  added.service =
      more.inputs ? mean_of(poll_time({}, {.inputs = *more.inputs, .outputs = *more.outputs}, rate))
                  : sum / static_cast<std::int64_t>(polls_of(station));
  for (const Address address : addresses) {
    added.to = address;
    station.queues.push_back(added);
  }
}

}  // namespace

void fit_slot_times(Scenario& plant) {
  const BitRate rate = plant.bit_rate;
  Duration slowest{};
  for (const Station& station : plant.stations) {
    slowest = std::max(slowest, station.master->ack_delay.value_or(TimeRange{}).most);
    for (const Slave& slave : station.master->slaves)
      slowest = std::max(slowest, slave.reply_delay.value_or(TimeRange{}).most);
  }
  const double bits = std::ceil(rate.bits_in(slowest) + kSlotBeyondReplyBits + 1);
  if (bits <= line::defaults_at(rate).tsl) return;
  for (Station& station : plant.stations) {
    if (!station.master->slot_time) station.master->slot_time = rate.time_of(bits);
  }
}

Scenario at_rate(Scenario scenario, BitRate rate, Delays delays) {
  if (scenario.protocol != Protocol::kProfibus) {
    throw UserError(fmt::format("only PROFIBUS can be moved to another rate, and this is {}",
                                title(scenario.protocol)));
  }
  if (rate < line::kRates.front().rate || rate > line::kRates.back().rate)
    throw UserError(fmt::format("PROFIBUS runs at 9.6k to 12M, not at {}", to_string(rate)));
  if (rate == scenario.bit_rate) return scenario;
  const RateChange change(std::exchange(scenario.bit_rate, rate), rate, delays);
  change.keep_bits(scenario.ttr);
  if (scenario.token_pass != Duration{})
    scenario.token_pass = change.with_idle(scenario.token_pass);
  for (Station& station : scenario.stations) {
    change.keep_bits(station.ttr);
    if (station.token_pass) station.token_pass = change.with_idle(*station.token_pass);
    for (Queue& queue : station.queues) queue.service = change.with_idle(queue.service);
    if (station.master) change.move(*station.master);
  }
  if (scenario.is_plant()) fit_slot_times(scenario);
  return scenario;
}

MoreSlaves MoreSlaves::parse(std::string_view text) {
  const std::size_t colon = text.find(':');
  MoreSlaves more{.count = parse_number<int>(text.substr(0, colon)).value_or(0)};
  bool valid = more.count > 0;
  if (colon != std::string_view::npos) {
    const std::string_view sizes = text.substr(colon + 1);
    const std::size_t slash = sizes.find('/');
    more.inputs = parse_number<int>(sizes.substr(0, slash));
    if (slash != std::string_view::npos) more.outputs = parse_number<int>(sizes.substr(slash + 1));
    for (const auto& bytes : {more.inputs, more.outputs})
      valid = valid && bytes >= 0 && bytes <= kMaxIoBytes;
  }
  if (valid) return more;
  throw UserError(
      fmt::format("'{}' is not a number of slaves; write 10, or 10:16/8 for ten with 16 input and "
                  "8 output bytes (at most {})",
                  text, kMaxIoBytes));
}

void add_slaves(Scenario& scenario, const MoreSlaves& more) {
  Station& station = *std::ranges::max_element(scenario.stations, {}, polls_of);
  if (polls_of(station) == 0)
    throw UserError("no master in the scenario polls slaves; give one a slave first");
  const std::vector<Address> unused = free_addresses(scenario);
  if (more.count > std::ssize(unused)) {
    throw UserError(
        fmt::format("the bus has addresses for {} more slaves, not {}", unused.size(), more.count));
  }
  const auto addresses = std::span(unused).first(more.count);
  if (station.master && !station.master->slaves.empty()) {
    add_to_master(*station.master, scenario.bit_rate, more, addresses);
  } else {
    add_cyclic_queues(station, scenario.bit_rate, more, addresses);
  }
}

}  // namespace fieldtap::models::profibus
