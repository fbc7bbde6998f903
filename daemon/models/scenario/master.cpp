#include "daemon/models/scenario/master.h"

#include <algorithm>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::inline scenario {
namespace {

namespace fdl = fieldtap::profibus;

int standard_retry_limit(BitRate rate) {
  constexpr std::array kRaisedAbove{1'500'000U, 3'000'000U, 6'000'000U};
  return 1 + static_cast<int>(std::ranges::count_if(
                 kRaisedAbove, [&](unsigned limit) { return rate.per_second() > limit; }));
}

}  // namespace

BusParameters::BusParameters(const Master& master, BitRate rate)
    : slot_time(master.slot_time.value_or(rate.time_of(fdl::defaults_at(rate).tsl))),
      idle_time_1(master.idle_time_1.value_or(rate.time_of(fdl::defaults_at(rate).tid1))),
      idle_time_2(master.idle_time_2.value_or(standard_reply_delay(rate).most)),
      jitter(master.jitter),
      retry_limit(master.retry_limit.value_or(standard_retry_limit(rate))) {}

TimeRange standard_reply_delay(BitRate rate) {
  return {rate.time_of(fdl::kMinTsdrBits), rate.time_of(fdl::defaults_at(rate).max_tsdr)};
}

TimeRange poll_time(const Master& master, const Slave& slave, BitRate rate) {
  const BusParameters bus(master, rate);
  if (slave.absent) {
    constexpr std::size_t kDiagnosisRequest = 11;
    const Duration least = fdl::wire_time(kDiagnosisRequest, rate) + bus.slot_time;
    return {least, least + bus.jitter};
  }
  const int request = slave.outputs > 0 ? 9 + slave.outputs : 6;
  const int reply = slave.inputs > 0 ? 9 + slave.inputs : 1;
  const Duration fixed = fdl::wire_time(request + reply, rate) + bus.idle_time_1;
  const TimeRange delay = slave.reply_delay.value_or(standard_reply_delay(rate));
  return {fixed + delay.least, fixed + delay.most + bus.jitter};
}

Duration gap_pause_of(const Master& master, std::optional<Duration> ttr, BitRate rate) {
  constexpr double kUsualTtrBits = 30'000;
  return master.gap_pause.value_or(master.gap_factor * ttr.value_or(rate.time_of(kUsualTtrBits)));
}

}  // namespace fieldtap::models::inline scenario
