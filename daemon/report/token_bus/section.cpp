#include "daemon/report/token_bus/section.h"

#include <fmt/format.h>

#include "daemon/measure/token_bus/tracker.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::token_bus {
namespace {

void fill(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus) {
  v1::TokenBus& own = *bus.mutable_token_bus();
  exporter.write_all(measurements.statistics.own.as<Stats>(), own);
  const auto* detail = std::any_cast<Detail>(&measurements.detail);
  if (detail == nullptr || !detail->dialect) return;
  own.set_address_bits(static_cast<std::uint32_t>(8 * detail->dialect->address_bytes));
  own.set_bit_order(detail->dialect->order == BitOrder::kLsbFirst ? v1::BIT_ORDER_LSB_FIRST
                                                                  : v1::BIT_ORDER_MSB_FIRST);
}

std::string medium_text(const v1::TokenBus& own) {
  if (!own.has_address_bits()) return "";
  return fmt::format("\nMedium access\n  {}-bit addresses, frame control {} first\n",
                     own.address_bits(),
                     own.bit_order() == v1::BIT_ORDER_LSB_FIRST ? "lowest bit" : "highest bit") +
         fmt::format(
             "  {} claim_token, {} solicit_successor, {} who_follows, {} set_successor, {} "
             "resolve_contention\n",
             own.claim_tokens(), own.solicitations(), own.who_follows(), own.set_successors(),
             own.contentions());
}

std::string tables(const v1::Bus& bus) {
  Table asked({"address", "<state", "requests", "unanswered", "retries", "refused", "damaged",
               "response, µs"});
  for (const auto& station : bus.stations()) {
    if (station.requests() == 0) continue;
    asked.add_row({station_name(station), station.present() ? "present" : absent_text(bus),
                   count_text(station.requests()), count_text(station.unanswered()),
                   count_text(station.retries()), count_text(station.refusals()),
                   count_text(station.damaged_frames()), range_text(station.response())});
  }
  return medium_text(bus.token_bus()) + titled("Stations", token_table(bus)) +
         titled("Requests with response, by the station asked", asked);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_TOKEN_BUS, fill, nullptr, tables}; }

}  // namespace fieldtap::report::token_bus
