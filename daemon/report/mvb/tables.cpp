#include <array>

#include <fmt/format.h>

#include "daemon/report/mvb/section.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::mvb {
namespace {

std::string arbitration_text(const v1::MvbBus& own) {
  constexpr std::array<std::string_view, 4> kNames{"", "event polling", "bit-stuffing",
                                                   "direct polling"};
  const auto index = static_cast<std::size_t>(own.arbitration());
  if (index == 0 || index >= kNames.size()) return "";
  std::string text(kNames[index]);
  if (own.trailers() > 0) text += ", " + counted(own.trailers(), "trailer");
  if (!own.has_cost_per_message()) return text;
  const v1::MessageCost& cost = own.cost_per_message();
  if (cost.telegrams() == 0 && cost.has_time_us()) {
    return text + "; " + us_text(cost.time_us()) + " per message";
  }
  text += fmt::format("; per message {:.3g} telegrams, {:.3g} collisions, {:.3g} silences",
                      cost.telegrams(), cost.collisions(), cost.silences());
  return cost.has_time_us() ? text + ", " + us_text(cost.time_us()) : text;
}

std::string overview_text(const v1::MvbBus& own) {
  std::string text;
  const auto add = [&](std::string_view label, const std::string& value) {
    if (!value.empty()) text += wrap(fmt::format("  {:<14}", label), value);
  };
  const auto add_gap = [&](std::string_view label, const v1::Summary& gap) {
    if (gap.has_max_us()) add(label, range_text(gap) + " µs (min / mean / max)");
  };
  add("Frames", fmt::format("{} master, {} slave", own.master_frames(), own.slave_frames()));
  if (own.line_a_frames() + own.line_b_frames() > 0) {
    add("Lines", fmt::format("{} from line A and {} from line B, and none from both",
                             counted(own.line_a_frames(), "frame"), own.line_b_frames()));
  }
  if (own.has_master()) add("Master", fmt::format("device {}", own.master()));
  if (own.has_basic_period_us()) add("Basic period", us_text(own.basic_period_us()));
  if (own.has_periodic_share()) {
    add("Bus time", fmt::format("{:.1f} % periodic, {:.1f} % sporadic", 100 * own.periodic_share(),
                                100 * own.sporadic_share()));
  }
  add_gap("Reply gap", own.reply_gap());
  add_gap("Trailer gap", own.trailer_gap());
  add("Arbitration", arbitration_text(own));
  if (own.message_packets() > 0) {
    add("Messages",
        fmt::format("{} whole and {} incomplete, from {}: {} found by a trailer, {} by an event "
                    "round, {} by a direct poll",
                    own.messages(), own.incomplete_messages(),
                    counted(own.message_packets(), "packet"), own.found_by_trailer(),
                    own.found_by_event(), own.found_by_poll()));
  }
  return "\nTraffic\n" + text;
}

Table port_table(const v1::Bus& bus) {
  constexpr std::array<std::string_view, 5> kStates{"", "fresh", "no source", "SILENT", "STALE"};
  Table table({"<port", "bits", "<state", "source", "polls", "replies", "silent", "damaged",
               "missed", "unreadable", "period, ms", "max jitter, µs", "longest update", "deadline",
               "late"});
  for (const v1::Port& port : bus.ports()) {
    const auto state = static_cast<std::size_t>(port.state());
    table.add_row(
        {diagnose::port_name(port.address()), std::to_string(port.size_bits()),
         std::string(state < kStates.size() ? kStates[state] : ""),
         port.has_source() ? std::to_string(port.source()) : "", count_text(port.polls()),
         count_text(port.replies()), count_text(port.unanswered()),
         count_text(port.damaged_frames()), count_text(port.missed_polls()),
         count_text(port.unreadable_polls()),
         port.has_nominal_period_us() ? fmt::format("{:.5g}", port.nominal_period_us() / 1e3) : "",
         port.jitter().count() > 1 ? fmt::format("{:.1f}", port.jitter().max_us()) : "",
         port.update_interval().has_max_us() ? us_text(port.update_interval().max_us()) : "",
         port.has_deadline() ? us_text(port.deadline().limit_us()) : "",
         count_text(port.deadline().misses())});
  }
  return table;
}

}  // namespace

std::string section_tables(const v1::Bus& bus) {
  Table devices({"device", "<state", "<status", "trailers", "packets", "repeated", "messages",
                 "calls refused", "unanswered", "damaged"});
  Table delays({"device", "all", "high priority", "low priority", "call to reply"});
  for (const v1::Station& station : bus.stations()) {
    const v1::MvbDevice& own = station.mvb();
    const std::string address = std::to_string(station.address());
    const bool is_master = bus.mvb().has_master() && bus.mvb().master() == station.address();
    const char* const role = is_master ? "master" : "present";
    devices.add_row({address, station.present() ? role : absent_text(bus), own.status_flags(),
                     count_text(station.announcements()), count_text(own.packets()),
                     count_text(own.repeated_packets()), count_text(own.messages()),
                     count_text(own.refused_calls()), count_text(station.unanswered()),
                     count_text(station.damaged_frames())});
    if (!station.has_message_delay() && !own.has_call_to_reply()) continue;
    delays.add_row({address, range_text(station.message_delay()),
                    range_text(own.high_priority_delay()), range_text(own.low_priority_delay()),
                    range_text(own.call_to_reply())});
  }
  return overview_text(bus.mvb()) + titled(counted(bus.stations_size(), "device"), devices) +
         titled("Message delay, µs (min / mean / max)", delays) +
         titled(counted(bus.ports_size(), "port"), port_table(bus));
}

}  // namespace fieldtap::report::mvb
