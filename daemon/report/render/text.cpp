#include "daemon/report/render/text.h"

#include <algorithm>
#include <cctype>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/report/build/section.h"
#include "daemon/report/render/answer.h"
#include "decoders/base/text.h"

namespace fieldtap::report::inline render {
namespace {

constexpr int kFirstEventsShown = 15;
constexpr int kLastEventsShown = 25;

// "EVENT_KIND_TOKEN_LOST" after "EVENT_KIND_" is "token lost".
std::string enum_words(std::string_view name, std::string_view prefix) {
  std::string words(name.substr(std::min(prefix.size(), name.size())));
  for (char& c : words) c = c == '_' ? ' ' : static_cast<char>(std::tolower(c));
  return words;
}

std::string microseconds_text(double value) {
  return fmt::format("{:.{}f}", value, value < 100 ? 1 : 0);
}

std::string header_text(const v1::Bus& bus) {
  std::string text(title(static_cast<Protocol>(bus.protocol())));
  if (!bus.name().empty()) text += " on " + printable(bus.name());
  if (bus.bit_rate() > 0) text += " at " + to_string(BitRate{bus.bit_rate()});
  if (bus.bit_rate_inferred()) text += " (found from the stamps)";
  if (bus.has_ttr_us()) text += ", TTR " + us_text(bus.ttr_us());
  const std::string answer = answer_text(bus);
  text += "\n" + (answer.empty() ? "" : answer + "\n") + "  " + counted(bus.frames(), "frame");
  if (bus.has_listened_us()) text += " in " + us_text(bus.listened_us());
  text += fmt::format(", {} damaged, {} lost, {}", bus.damaged_frames(), bus.lost_frames(),
                      counted(bus.junk_bytes(), "junk byte"));
  if (bus.has_load()) text += fmt::format(", load {:.1f} %", bus.load() * 100);
  text += "\n  ";
  if (bus.has_start() && !is_relative(from_proto(bus.start()))) {
    text += fmt::format("From {}. ", to_string(from_proto(bus.start())));
  }
  text += fmt::format(
      "Time stamps: {}{}.\n", enum_words(v1::Timing_Name(bus.timing()), "TIMING_"),
      bus.stamps_rebuilt() ? ", and rebuilt to within " + us_text(bus.stamp_error_us()) : "");
  if (!bus.experimental().empty()) text += wrap("  EXPERIMENTAL: ", bus.experimental());
  return text;
}

// Nothing for what is true of the whole report.
std::string life_text(const v1::Bus& bus, const v1::Finding& finding) {
  if (!finding.has_first_seen()) return "";
  const Time first = from_proto(finding.first_seen());
  const Time last = from_proto(finding.last_seen());
  if (finding.active() && first <= from_proto(bus.start()) && last >= from_proto(bus.end()))
    return "";
  const std::string when = first == last ? "At " + to_string(first)
                           : finding.active() && last >= from_proto(bus.end())
                               ? "Since " + to_string(first)
                               : fmt::format("From {} to {}", to_string(first), to_string(last));
  return wrap(std::string(11, ' '), when + (finding.active() ? "." : "; it is over."));
}

std::string findings_text(const v1::Bus& bus) {
  std::string text = "\nFindings\n";
  if (bus.health() <= v1::SEVERITY_INFO) {
    const bool past = std::ranges::any_of(bus.findings(), [&](const v1::Finding& finding) {
      return finding.severity() > bus.health();
    });
    text += bus.frames() == 0 ? "  Nothing has been heard.\n"
            : past            ? "  No fault holds now.\n"
                              : "  No fault was seen.\n";
  }
  for (const auto& finding : bus.findings()) {
    const char* label = finding.severity() == v1::SEVERITY_WARNING ? "warning" : "note";
    if (finding.severity() == v1::SEVERITY_FAULT) label = "FAULT";
    if (finding.severity() > bus.health()) label = "past";
    text += wrap(fmt::format("  {:<9}", label), finding.text()) + life_text(bus, finding);
  }
  return text;
}

std::string ring_text(const v1::Bus& bus) {
  std::string names;
  for (const auto address : bus.ring())
    names += (names.empty() ? "" : " → ") + station_name(bus, address);
  return names.empty() ? "" : "\n" + wrap("Ring  ", names);
}

std::string events_text(const v1::Bus& bus) {
  if (bus.events().empty()) return "";
  std::string text = "\nEvents\n";
  const int tail = std::max(kFirstEventsShown, bus.events_size() - kLastEventsShown);
  for (int i = 0; i < bus.events_size(); ++i) {
    if (i == kFirstEventsShown && i < tail) {
      text += "  ... (--json lists more)\n";
      i = tail;
    }
    text += "  " + to_text(bus.events(i));
  }
  return text;
}

std::string absences_text(const v1::Bus& bus) {
  std::vector<std::pair<std::string, std::vector<std::string>>> by_reason;
  for (const auto& absence : bus.absent()) {
    auto group = std::ranges::find(by_reason, absence.reason(),
                                   [](const auto& entry) { return entry.first; });
    if (group == by_reason.end()) group = by_reason.insert(group, {absence.reason(), {}});
    group->second.push_back(enum_words(absence.figure(), ""));
  }
  std::string text = by_reason.empty() ? "" : "\nNot measured\n";
  for (const auto& [reason, figures] : by_reason) {
    text += wrap("  ", fmt::format("{}: {}.", fmt::join(figures, ", "), reason));
  }
  return text;
}

}  // namespace

std::string titled(std::string_view heading, const Table& table) {
  return table.empty() ? "" : fmt::format("\n{}\n{}", heading, table.to_text());
}

std::string range_text(const v1::Summary& summary) {
  if (!summary.has_mean_us()) return "";
  if (!summary.has_max_us() && summary.has_error_us())
    return fmt::format("{} ± {}", microseconds_text(summary.mean_us()),
                       microseconds_text(summary.error_us()));
  if (!summary.has_max_us()) return microseconds_text(summary.mean_us());
  return fmt::format("{} / {} / {}", microseconds_text(summary.min_us()),
                     microseconds_text(summary.mean_us()), microseconds_text(summary.max_us()));
}

std::string count_text(std::uint64_t count) { return count == 0 ? "" : std::to_string(count); }

const char* absent_text(const v1::Bus& bus) { return bus.only_noise() ? "not heard" : "LOST"; }

Table token_table(const v1::Bus& bus) {
  const bool exact = has_intervals(bus);
  Table table({"address", "<state", "frames", "tokens",
               exact ? "ATRT min / mean / max, µs" : "mean ATRT, µs", "sd", "p99",
               "hold min / mean / max, µs"});
  for (const auto& station : bus.stations()) {
    if (station.role() != v1::ROLE_MASTER && station.tokens() == 0) continue;
    const auto& rotation = station.rotation();
    const char* state =
        std::ranges::count(bus.ring(), station.address()) > 0 ? "in ring" : "present";
    table.add_row({station_name(station), station.present() ? state : absent_text(bus),
                   count_text(station.frames()), count_text(station.tokens()), range_text(rotation),
                   rotation.has_sd_us() ? microseconds_text(rotation.sd_us()) : "",
                   rotation.has_p99_us() ? microseconds_text(rotation.p99_us()) : "",
                   range_text(station.hold())});
  }
  return table;
}

std::string to_text(const v1::Event& event) {
  const std::string when = event.has_time() ? to_string(from_proto(event.time()))
                                            : fmt::format("frame {}", event.frame());
  return fmt::format("{:>12}  {:<21}  {}\n", when,
                     enum_words(v1::EventKind_Name(event.kind()), "EVENT_KIND_"),
                     printable(event.text(), std::string::npos));
}

std::string to_text(const v1::Bus& bus, Tables tables) {
  const bool brief = tables == Tables::kStandingOut && bus.has_deadlines();
  const v1::Bus shown = brief ? what_stands_out(bus) : bus;
  std::string text = header_text(bus) + findings_text(bus) + redundancy_text(bus);
  if (!brief || bus.ring_size() > 1) text += ring_text(bus);
  const auto own_tables = section_for(bus.protocol()).tables;
  text += own_tables != nullptr ? own_tables(shown) : titled("Stations", token_table(shown));
  text += signal_text(bus, !brief);
  text += names_text(shown) + variables_text(bus) + assessment_text(shown) + events_text(shown) +
          absences_text(shown);
  return brief ? text + "\nOnly what stands out is shown; --all gives every table.\n" : text;
}

std::string to_text(const v1::Report& report, Tables tables) {
  std::string text;
  for (const auto& bus : report.buses())
    text += (text.empty() ? "" : "\n\n") + to_text(bus, tables);
  return text;
}

}  // namespace fieldtap::report::inline render
