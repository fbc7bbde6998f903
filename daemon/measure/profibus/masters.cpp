#include "daemon/measure/profibus/masters.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "decoders/profibus/timing.h"

namespace fieldtap::measure::profibus {
namespace {

constexpr std::size_t kFewestPauses = 2;
constexpr int kMostRetries = 15;
// Damage may have hidden a try, so that the count would be too low.
constexpr std::uint8_t kRetriesUnknown = kMostRetries + 1;
// A master's chip takes a few bit times to act when a timer runs out.
constexpr double kTimerLagBits = 3.5;

// Settings are round numbers nearly always.
int as_set(double bits) {
  const double round = 10 * std::floor((bits + 1) / 10);
  return static_cast<int>(std::lround(bits - round <= kTimerLagBits ? round : bits));
}

}  // namespace

Masters::Masters(Collector& collector) : collector_(collector) {
  if (const auto rate = collector.stream().bit_rate)
    longest_idle_ = rate->time_of(2 * defaults_at(*rate).tid1 + kTsynBits);
}

Masters::Master& Masters::sender(Address address, Idle idle) {
  std::unique_ptr<Master>& known = masters_[number(address)];
  if (!known) [[unlikely]]
    known = std::make_unique<Master>(collector_, address);
  if (idle.known && address == speaker_ && before_ != Before::kOther) [[likely]] {
    known->pauses[static_cast<std::size_t>(before_)].add(idle.length);
  }
  return *known;
}

void Masters::on_token(const Telegram& token, Idle idle) {
  // It repeats a token that was not taken within its slot time.
  if (before_ == Before::kToken && token.sa == passer_ && token.da == speaker_ &&
      token.sa != token.da) [[unlikely]] {
    before_ = Before::kQuestion;
    speaker_ = token.sa;
    sender(token.sa, idle);
  } else {
    Master& master = sender(token.sa, idle);
    if (idle.known && idle.length > longest_idle_ && before_ == Before::kReply)
      master.cycle.on_pause();
    master.cycle.on_pass();
    master.successor = token.da;
    if (std::exchange(master.sweep.in_visit, 0) > 1 && master.sweep.scanning)
      master.sweep.asked.reset();
  }
  before_ = Before::kToken;
  passer_ = token.sa;
  speaker_ = token.da;
}

void Masters::on_request(const Telegram& request, Service service, Time time, Idle idle) {
  Master& master = sender(request.sa, idle);
  if (idle.known && idle.length > longest_idle_ && before_ <= Before::kToken) [[unlikely]]
    master.cycle.on_pause();
  const bool after_damage = before_ == Before::kOther;
  speaker_ = request.sa;
  before_ = Before::kQuestion;
  if (service == Service::kDataExchange) [[likely]] {
    if (!is_repeat(master, request))
      master.cycle.on_poll(request.da, request.fc.high_priority(), time);
  } else if (request.da == request.sa) {
    before_ = Before::kOther;
    master.cycle.on_filler();
  } else if (service == Service::kFdlStatus) {
    on_status_request(master, request, time);
  } else if (!request.fc.expects_reply() || request.da == kBroadcast) {
    before_ = Before::kSend;
    if (service == Service::kGlobalControl) master.cycle.on_global_control(time);
  } else {
    is_repeat(master, request);
    if (request.fc.high_priority()) master.cycle.on_other_poll();
  }
  if (after_damage) [[unlikely]]
    master.repeats[number(request.da)] = kRetriesUnknown;
}

// A master that gives a station up starts its frame count anew, which clears FCV.
bool Masters::is_repeat(Master& master, const Telegram& request) {
  const FunctionCode before = std::exchange(master.asked[number(request.da)], request.fc);
  std::uint8_t& repeats = master.repeats[number(request.da)];
  if (request.fc.fcv() && before.bits() == request.fc.bits()) [[unlikely]] {
    if (repeats <= kMostRetries) ++repeats;
    return true;
  }
  if (repeats > 0) [[unlikely]] {
    if (!request.fc.fcv() && repeats <= kMostRetries) master.retries.add(repeats);
    repeats = 0;
  }
  return false;
}

// The GAP runs from the master to its successor, past the HSA where that has a lower address.
void Masters::on_status_request(Master& master, const Telegram& request, Time time) {
  Sweep& sweep = master.sweep;
  const std::uint64_t own = number(request.sa);
  const std::uint64_t now = number(request.da);
  // It asks one address in a visit, but all of them after it has claimed the token.
  if (++sweep.in_visit == 2) sweep.scanning = !sweep.asked || number(*sweep.asked) != own + 1;
  const auto asked = std::exchange(sweep.asked, request.da);
  const Time asked_at = std::exchange(sweep.time, time);
  const bool in_step = std::exchange(sweep.in_step, asked && now == number(*asked) + 1);
  // What passed for the end of the search was a request out of turn, or the HSA has been raised.
  if (sweep.in_step && sweep.in_visit == 1 && master.hsa && request.da > *master.hsa)
    master.hsa.reset();
  if (!asked || sweep.in_step || (sweep.in_visit > 1 && sweep.scanning)) return;
  const std::uint64_t last = number(*asked);
  const bool wraps = master.successor && number(*master.successor) <= own;
  const bool from_start = now == own + 1;
  if (wraps && last > own && (in_step || last == own + 1) && (now == 0 || from_start))
    master.hsa = asked;
  const bool ended = master.successor && (last + 1 == number(*master.successor) || last == now ||
                                          (wraps && number(*master.successor) == 0 && in_step));
  // A sweep that goes from below the master straight back to zero has nothing above it.
  const bool is_highest = wraps && now == 0 && last < own;
  if (ended && is_highest) master.hsa = request.sa;
  if (ended && (from_start || is_highest) && sweep.in_visit == 1)
    master.gap_pauses.add(time - asked_at);
}

void Masters::on_unreadable() {
  before_ = Before::kOther;
  const auto& master = masters_[number(speaker_)];
  if (!master) return;
  master->sweep.asked.reset();
  for (std::uint8_t& repeats : master->repeats) repeats = repeats > 0 ? kRetriesUnknown : 0;
}

void Masters::doubt() {
  before_ = Before::kOther;
  for (const auto& master : masters_) {
    if (!master) continue;
    master->cycle.doubt();
    master->sweep.asked.reset();
  }
}

// A timer sets the least that a pause lasts, so this is the mean of the shortest, as far as the
// stamps tell them apart.
std::optional<double> Masters::usual_bits(const Pauses& pauses, int most) const {
  if (pauses.count < kFewestPauses) return std::nullopt;
  const StreamInfo& stream = collector_.stream();
  std::vector<Duration> sorted(pauses.all().begin(), pauses.all().end());
  std::ranges::sort(sorted);
  const Duration step =
      stream.sample_rate ? from_seconds(1 / *stream.sample_rate) : stream.resolution;
  const auto first = sorted.begin() + std::ssize(sorted) / 16;
  const auto end =
      std::upper_bound(first, sorted.end(), *first + 2 * step + stream.bit_rate->time_of(0.5));
  const double bits = stream.bit_rate->bits_in(std::accumulate(first, end, Duration{})) /
                      static_cast<double>(end - first);
  if (bits < kTsynBits - kTimerLagBits || bits > most + kTimerLagBits) return std::nullopt;
  return bits;
}

BusParameters Masters::parameters_of(const Master& master) const {
  BusParameters found{.hsa = master.hsa};
  if (master.retries.count > 0) found.retry_limit = std::ranges::max(master.retries.all());
  const Timing timing = collector_.stream().timing;
  if (master.gap_pauses.count > 0 && timing != Timing::kNone)
    found.gap_pause = std::ranges::min(master.gap_pauses.all());
  if (!times_intervals(timing) || !collector_.stream().bit_rate) return found;
  const auto bits = [&](Before before, int most) {
    return usual_bits(master.pauses[static_cast<std::size_t>(before)], most);
  };
  if (const auto slot = bits(Before::kQuestion, kMaxTslBits)) found.slot_time_bits = as_set(*slot);
  if (const auto idle = bits(Before::kSend, kMaxTsdrBits)) found.idle_time_2_bits = as_set(*idle);
  for (const Before before : {Before::kReply, Before::kToken}) {
    if (const auto idle = bits(before, kMaxTsdrBits)) {
      const auto whole = static_cast<int>(std::lround(*idle));
      found.idle_time_1_bits = std::min(found.idle_time_1_bits.value_or(whole), whole);
    }
  }
  return found;
}

std::map<Address, BusParameters> Masters::parameters() const {
  std::map<Address, BusParameters> all;
  for (std::size_t address = 0; address < masters_.size(); ++address) {
    if (masters_[address]) all[Address{address}] = parameters_of(*masters_[address]);
  }
  return all;
}

}  // namespace fieldtap::measure::profibus
