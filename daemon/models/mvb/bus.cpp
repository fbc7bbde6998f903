#include "daemon/models/mvb/bus.h"

#include <algorithm>
#include <bit>
#include <tuple>

namespace fieldtap::models::mvb {
namespace {

constexpr int kAddressBits = 12;
constexpr Duration kUnansweredTime = frame_time() + kReplyTimeout;
static_assert(kPolledMessageTime == frame_time() + kGap + frame_time(256));

constexpr Duration telegram_time(int bits) { return frame_time() + frame_time(bits) + 2 * kGap; }

unsigned lowest_bit_first(unsigned address) {
  unsigned reversed = 0;
  for (int bit = 0; bit < kAddressBits; ++bit) reversed = reversed << 1 | (address >> bit & 1);
  return reversed;
}

}  // namespace

Duration Telegram::arbitration_cost() const {
  if (kind == Kind::kProcessData) return trailer ? fieldtap::mvb::kTrailerTime : Duration{};
  if (kind >= Kind::kMessage || (kind == Kind::kNewRound && answers == 0)) return {};
  return end - start;
}

Bus::Bus(const Scenario& scenario, std::uint64_t seed, Arbitration arbitration)
    : scenario_(scenario),
      arbitration_(arbitration),
      queues_(scenario, seed),
      priorities_(scenario.priorities()) {
  if (priorities_.empty()) priorities_.push_back(1);
  for (std::uint32_t d = 0; d < scenario.stations.size(); ++d) {
    const Station& station = scenario.stations[d];
    devices_.push_back({.address = static_cast<std::uint16_t>(number(station.address))});
    for (Fifo& fifo : queues_.fifos_of(d)) search_order_.push_back(&fifo);
    for (const Port& port : station.ports) {
      polls_.push_back({&port, d, 0, static_cast<double>(port.period / scenario.basic_period)});
    }
  }
  std::ranges::sort(search_order_, {}, [&](const Fifo* fifo) {
    return std::pair{lowest_bit_first(devices_[fifo->station].address), fifo->priority};
  });
  schedule_ports();
}

// Shortest period first, each port goes into the basic period that is least full.
void Bus::schedule_ports() {
  std::ranges::sort(
      polls_, {}, [](const Poll& poll) { return std::tuple{poll.stride, poll.device, poll.port}; });
  std::vector<Duration> filled(1);
  for (Poll& poll : polls_) {
    while (static_cast<double>(filled.size()) < poll.stride) {
      const std::vector<Duration> again = filled;
      filled.insert(filled.end(), again.begin(), again.end());
    }
    const auto emptiest = std::ranges::min_element(filled);
    *emptiest += telegram_time(poll.port->bits);
    poll.due = static_cast<double>(emptiest - filled.begin());
  }
}

void Bus::set_absent(std::size_t device, bool absent) {
  if (devices_[device].absent && !absent) queues_.discard(device, now());
  devices_[device].absent = absent;
}

void Bus::stretch_period(std::uint16_t port, double factor) {
  for (Poll& poll : polls_) {
    if (poll.port->address != port) continue;
    const auto nominal = static_cast<double>(poll.port->period / scenario_.basic_period);
    poll.stride = std::max(1.0, nominal * factor);
  }
}

const std::vector<Telegram>& Bus::next_period() {
  telegrams_.clear();
  now_ = now();
  for (Poll& poll : polls_) {
    if (poll.due > static_cast<double>(period_)) continue;
    poll.due += poll.stride;
    poll_port(poll);
  }
  supervise();
  Duration ends = scenario_.basic_period * ++period_;
  if (scenario_.sporadic_phase) ends = std::min(ends, now_ + *scenario_.sporadic_phase);
  if (arbitration_ == Arbitration::kEventPolling) {
    poll_events(ends);
  } else {
    read_announced(ends);
  }
  return telegrams_;
}

void Bus::supervise() {
  const auto stride =
      scenario_.scan_period.value_or(scenario_.basic_period) / scenario_.basic_period;
  if (scenario_.administrators > 0 && period_ % stride == 0)
    added_.emplace(added_.begin(), Telegram::Kind::kStatus, scanned_++ % devices_.size());
  for (const auto& [kind, device] : added_) {
    finish({.kind = kind,
            .answers = devices_[device].absent ? 0U : 1U,
            .device = static_cast<std::uint32_t>(device)},
           kind == Telegram::Kind::kDirect ? 256 : 16);
  }
  added_.clear();
}

void Bus::finish(Telegram telegram, int reply_bits) {
  using enum Telegram::Kind;
  if (telegram.answers == 0) reply_bits = 0;
  Duration delay = telegram.answers == 1 ? devices_[telegram.device].delay : Duration{};
  telegram.start = now_;
  if (responder_ && telegram.answers == 1 &&
      (telegram.kind == kProcessData || telegram.kind == kStatus || telegram.kind == kHandover)) {
    const Answer answer = responder_(telegram, reply_bits);
    delay += answer.delay;
    reply_bits = answer.bits;
    if (!answer.comes) telegram.answers = 0;
    telegram.trailer = telegram.trailer && answer.comes;
  }
  telegram.reply_bits = reply_bits;
  telegram.reply_start = now_ + frame_time() + kGap + delay;
  now_ += telegram.answers == 1 ? telegram_time(reply_bits) + delay : kUnansweredTime;
  // A trailer and its two gaps of 2 µs take the place of one gap.
  if (telegram.trailer) now_ += fieldtap::mvb::kTrailerTime;
  telegram.end = now_;
  telegrams_.push_back(telegram);
}

void Bus::poll_port(const Poll& poll) {
  Device& device = devices_[poll.device];
  Telegram telegram{.answers = device.absent ? 0U : 1U, .device = poll.device, .port = poll.port};
  if (arbitration_ == Arbitration::kBitStuffing && !device.absent) {
    for (Fifo& fifo : queues_.fifos_of(poll.device)) {
      if (!fifo.waiting(now_) || device.announced[fifo.priority]) continue;
      device.announced[fifo.priority] = true;
      announced_[fifo.priority].push_back(&fifo);
      telegram.trailer = true;
      telegram.priority = fifo.priority;
      break;
    }
  }
  finish(telegram, poll.port->bits);
}

bool Bus::read_message(Fifo& fifo, Duration ends) {
  if (now_ + telegram_time(256) > ends) return false;
  Telegram telegram{
      .kind = Telegram::Kind::kMessage, .device = fifo.station, .priority = fifo.priority};
  if (!devices_[fifo.station].absent && fifo.waiting(now_)) {
    telegram.answers = 1;
    telegram.message = queues_.pop(fifo, now_);
  }
  finish(telegram, 256);
  return true;
}

void Bus::read_announced(Duration ends) {
  for (std::deque<Fifo*>& waiting : announced_) {
    for (; !waiting.empty(); waiting.pop_front()) {
      Fifo& fifo = *waiting.front();
      if (!read_message(fifo, ends)) return;
      devices_[fifo.station].announced[fifo.priority] = false;
    }
  }
}

// A search that does not fit goes on in the next period.
void Bus::poll_events(Duration ends) {
  while (now_ + kUnansweredTime <= ends) {
    if (found_) {
      if (!read_message(*found_, ends)) return;
      found_ = nullptr;
    } else if (!groups_.empty()) {
      const Group group = groups_.back();
      groups_.pop_back();
      ask_group(group, Telegram::Kind::kGroup);
    } else if (!round_.empty()) {
      finish({.kind = Telegram::Kind::kEndRound, .priority = priorities_[level_]}, 16);
      round_.clear();
      level_ = 0;
    } else if (!open_round() && ++level_ == priorities_.size()) {
      level_ = 0;
      return;
    }
  }
}

// Only the devices that have a message now take part, each with one message.
bool Bus::open_round() {
  for (Fifo* fifo : search_order_) {
    const bool due = fifo->priority == priorities_[level_] && fifo->waiting(now_);
    if (due && !devices_[fifo->station].absent) round_.push_back(fifo);
  }
  ask_group({0, 0, 0, round_.size()}, Telegram::Kind::kNewRound);
  return !round_.empty();
}

void Bus::ask_group(const Group& group, Telegram::Kind kind) {
  Telegram telegram{.kind = kind,
                    .priority = priorities_[level_],
                    .group_bits = group.bits,
                    .group = group.value};
  Fifo* answering = nullptr;
  std::size_t ones = group.begin;  // the first whose next address bit is set
  for (std::size_t i = group.begin; i < group.end; ++i) {
    const Device& device = devices_[round_[i]->station];
    if ((device.address >> group.bits & 1) == 0) ones = i + 1;
    if (device.absent) continue;
    answering = round_[i];
    telegram.device = answering->station;
    ++telegram.answers;
  }
  if (telegram.answers == 1) found_ = answering;
  if (telegram.answers > 1) {
    const auto with_one = static_cast<std::uint16_t>(group.value | 1 << group.bits);
    groups_.push_back({group.bits + 1, with_one, ones, group.end});
    groups_.push_back({group.bits + 1, group.value, group.begin, ones});
  }
  finish(telegram, 16);
}

double periodic_load(const Scenario& scenario) {
  double load = 0;
  for (const Station& device : scenario.stations) {
    for (const Port& port : device.ports) {
      load += to_seconds(telegram_time(port.bits)) / to_seconds(port.period);
    }
  }
  return load;
}

ArbitrationCost arbitration_bounds(Arbitration arbitration, std::size_t devices) {
  if (arbitration == Arbitration::kBitStuffing) {
    const double trailers = 2 * to_microseconds(fieldtap::mvb::kTrailerTime);
    return {arbitration, trailers, trailers};
  }
  const double frame = to_microseconds(frame_time());
  const double collision = frame + to_microseconds(kReplyTimeout);
  const double least = collision + 2 * frame;
  const auto levels = static_cast<double>(std::bit_width(devices - 1));
  return {arbitration, least, std::max(least, collision * levels)};
}

}  // namespace fieldtap::models::mvb
