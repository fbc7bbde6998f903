#include "daemon/report/h1/section.h"

#include <fmt/format.h>

#include "daemon/measure/h1/tracker.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::h1 {
namespace {

void fill_detail(const Detail& detail, const Exporter& exporter, v1::H1Bus& link) {
  if (detail.scheduler) link.set_scheduler(to_proto(*detail.scheduler));
  if (detail.ttr_above) link.set_ttr_above_us(to_microseconds(*detail.ttr_above));
  if (detail.ttr_at_most) link.set_ttr_at_most_us(to_microseconds(*detail.ttr_at_most));
  for (const Rotation& rotation : detail.recent) {
    v1::H1Rotation& entry = *link.add_recent();
    entry.set_token_priority(static_cast<std::uint32_t>(rotation.priority));
    if (exporter.supports(measure::Needs::kExactStamps))
      entry.set_rotation_us(to_microseconds(rotation.length));
  }
  if (!detail.link) return;
  link.set_slot_time(detail.link->slot_time);
  link.set_response_delay(detail.link->max_response_delay);
  link.set_inter_pdu_delay(detail.link->min_inter_pdu_delay);
}

void fill(const measure::Measurements& measurements, const Exporter& exporter, v1::Bus& bus) {
  v1::H1Bus& link = *bus.mutable_h1();
  const Stats& stats = measurements.statistics.own.as<Stats>();
  exporter.write_all(stats.link, link);
  for (const auto& [address, buffer] : stats.buffers) {
    v1::H1Buffer& entry = *link.add_schedule();
    entry.set_address(to_proto(address));
    exporter.write_all(buffer, entry);
  }
  if (const auto* detail = std::any_cast<Detail>(&measurements.detail))
    fill_detail(*detail, exporter, link);
}

std::uint64_t rotations_of(const v1::H1Bus& link) {
  return link.urgent_rotations() + link.normal_rotations() + link.time_available_rotations();
}

std::string target_text(const v1::H1Bus& link) {
  if (!link.has_ttr_at_most_us())
    return link.has_ttr_above_us() ? "over " + us_text(link.ttr_above_us()) : "";
  if (!link.has_ttr_above_us()) return "at most " + us_text(link.ttr_at_most_us());
  return fmt::format("{} to {}", us_text(link.ttr_above_us()), us_text(link.ttr_at_most_us()));
}

std::string link_text(const v1::H1Bus& link) {
  std::string text;
  const auto row = [&text](std::string_view label, const std::string& value) {
    if (!value.empty()) text += wrap(fmt::format("  {:<22}", label), value);
  };
  if (link.has_scheduler()) row("scheduler", fmt::format("node {}", link.scheduler()));
  if (link.has_rotation()) row("ATRT, µs", range_text(link.rotation()));
  if (rotations_of(link) > 0) {
    row("token priority",
        fmt::format("urgent in {}, normal in {}, time-available in {}; raised {}, lowered {}",
                    counted(link.urgent_rotations(), "rotation"), link.normal_rotations(),
                    link.time_available_rotations(), counted(link.priority_raised(), "time"),
                    link.priority_lowered()));
  }
  std::string recent;
  for (const v1::H1Rotation& rotation : link.recent())
    recent += "UNT"[std::min(rotation.token_priority(), 2U)];
  row("in the last rotations", recent);
  row("TTR, inferred", target_text(link));
  if (link.has_slot_time()) {
    row("from the probes",
        fmt::format("slot time {}, max response delay {}, min inter-PDU delay {}", link.slot_time(),
                    link.response_delay(), link.inter_pdu_delay()));
  }
  if (link.probes() + link.time_distributions() > 0) {
    row("maintenance", fmt::format("{} with {}, {}", counted(link.probes(), "probe"),
                                   counted(link.probe_responses(), "response"),
                                   counted(link.time_distributions(), "time distribution")));
  }
  return text.empty() ? "" : "\nLink\n" + text;
}

std::string tables(const v1::Bus& bus) {
  Table schedule(
      {"buffer", "node", "compels", "unanswered", "period, µs", "jitter, µs", "irregular"});
  for (const v1::H1Buffer& buffer : bus.h1().schedule()) {
    schedule.add_row({fmt::format("{:04X}", buffer.address()),
                      std::to_string(number(DlAddress{buffer.address()}.node())),
                      count_text(buffer.compels()), count_text(buffer.unanswered()),
                      range_text(buffer.period()), range_text(buffer.jitter()),
                      count_text(buffer.irregular_periods())});
  }
  const bool exact = bus.timing() == v1::TIMING_EXACT;
  return link_text(bus.h1()) + titled("Nodes", token_table(bus)) +
         titled(exact ? "Scheduled traffic (min / mean / max)" : "Scheduled traffic (mean)",
                schedule);
}

}  // namespace

BusSection section() { return {v1::PROTOCOL_H1, fill, nullptr, tables}; }

}  // namespace fieldtap::report::h1
