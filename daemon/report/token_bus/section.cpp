#include "daemon/report/token_bus/section.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/measure/token_bus/tracker.h"
#include "daemon/report/findings.h"
#include "daemon/report/text.h"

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

void add_findings(v1::Bus& bus) {
  const bool all_back = std::ranges::all_of(bus.stations(), &v1::Station::present);
  for (const auto& count : bus.event_counts()) {
    const auto kind = count.kind();
    if (kind != v1::EVENT_KIND_SUCCESSORS_LOST && kind != v1::EVENT_KIND_RING_COLLAPSED) continue;
    if (const std::string text = last_event_text(bus, kind, count.station()); !text.empty()) {
      add_finding(bus, all_back ? v1::SEVERITY_WARNING : v1::SEVERITY_FAULT, count.station(),
                  fmt::format("{}{} Look for a cable, tap or supply that they share.",
                              all_back ? "Earlier: " : "", text));
    }
  }
  const v1::TokenBus& own = bus.token_bus();
  if (own.unknown_frames() > 0) {
    add_finding(bus, v1::SEVERITY_INFO, std::nullopt,
                fmt::format("{} had a code that fieldtap does not know, or came before a token had "
                            "shown the bit order. `decode --kind unknown` lists them.",
                            counted(own.unknown_frames(), "frame")));
  }
  if (own.unlisted_frames() > 0) {
    add_finding(bus, v1::SEVERITY_WARNING, std::nullopt,
                fmt::format("{} named stations past the limit of {}, and are not measured.",
                            counted(own.unlisted_frames(), "frame"), kMaxStations));
  }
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
    asked.add_row({station_name(station), station.present() ? "present" : "LOST",
                   count_text(station.requests()), count_text(station.unanswered()),
                   count_text(station.retries()), count_text(station.refusals()),
                   count_text(station.damaged_frames()), range_text(station.response())});
  }
  return medium_text(bus.token_bus()) + titled("Stations", token_table(bus)) +
         titled("Requests with response, by the station asked", asked);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_TOKEN_BUS, fill, add_findings, tables}; }

}  // namespace fieldtap::report::token_bus
