// What a report leads with, in sentences.

#include <algorithm>
#include <array>
#include <set>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/diagnose/deadlines.h"

namespace fieldtap::diagnose {
namespace {

std::string_view cyclic_noun(const v1::Bus& bus) { return bus.ports().empty() ? "slave" : "port"; }

std::string verdict_text(const v1::Bus& bus, const v1::DeadlineSummary& summary) {
  const std::string judged = counted(summary.judged(), cyclic_noun(bus));
  const std::string with_one = summary.judged() < summary.cyclic() ? " with a known one" : "";
  const bool given = !deadlines_of(bus).empty();
  std::string text;
  if (summary.verdict() == v1::DEADLINE_VERDICT_MISSED) {
    text = fmt::format("MISSED by {} of {}{}.", summary.missed(), judged, with_one);
  } else if (summary.verdict() == v1::DEADLINE_VERDICT_MET) {
    text = fmt::format("Met by {}{}{}.", summary.judged() > 1 ? "all " : "the ", judged, with_one);
    if (!given) text += " The watchdogs are the only ones; --deadline adds yours.";
  } else if (summary.verdict() == v1::DEADLINE_VERDICT_NONE_KNOWN) {
    text = "None is known; give yours with --deadline.";
    if (summary.without_data() == 0)
      text += fmt::format(" Data comes from every {}.", cyclic_noun(bus));
  } else if (bus.timing() != v1::TIMING_EXACT && !bus.stamps_rebuilt()) {
    text = "Not judged, since " + bus.timing_note() + '.';
  } else {
    text = "Too close to tell with these stamps, or too few updates were heard.";
  }
  if (summary.without_data() == 0) return text;
  return fmt::format("{} NO DATA comes from {} of {}.", text, summary.without_data(),
                     counted(summary.cyclic(), cyclic_noun(bus)));
}

std::string master_cycle_text(const v1::Bus& bus, const v1::Station& station) {
  const v1::Summary& cycle = station.master().cycle();
  const auto slaves = std::ranges::count_if(bus.stations(), [&](const v1::Station& slave) {
    return is_cyclic(slave) && slave.dp().master() == station.address();
  });
  std::string text = fmt::format("Master {} polls {} every {}", station.address(),
                                 counted(slaves, "slave"), us_text(cycle.mean_us()));
  text += cycle.has_max_us() ? ", at worst " + us_text(cycle.max_us()) + '.' : " on average.";
  constexpr std::array kModes{"", " It runs free.", " It is paced.", " It is constant."};
  const auto mode = static_cast<std::size_t>(station.master().cycle_mode());
  return mode < kModes.size() ? text + kModes[mode] : text;
}

std::string port_periods_text(const v1::Bus& bus) {
  std::set<double> periods;
  for (const v1::Port& port : bus.ports()) {
    if (port.has_nominal_period_us()) periods.insert(port.nominal_period_us());
  }
  if (periods.empty()) return "";
  const std::string longest = periods.size() > 1 ? " to " + us_text(*periods.rbegin()) : "";
  return fmt::format("The master polls {} every {}{}.", counted(bus.ports_size(), "port"),
                     us_text(*periods.begin()), longest);
}

// Without deadlines, a port is held against its own period.
std::string stalest_port_text(const v1::Bus& bus) {
  const auto periods = [](const v1::Port& port) {
    return port.nominal_period_us() > 0 ? port.update_interval().max_us() / port.nominal_period_us()
                                        : 0;
  };
  const auto port = std::ranges::max_element(bus.ports(), {}, periods);
  if (port == bus.ports().end() || periods(*port) == 0) return "";
  return fmt::format("The stalest port, {}, went {} without an update: {:.2f} times its period.",
                     port_name(port->address()), us_text(port->update_interval().max_us()),
                     periods(*port));
}

std::string margin_text(const v1::Bus& bus, const v1::DeadlineSummary& summary) {
  // The longest update that ended says nothing beside one that has not.
  if (!summary.has_tightest()) return summary.without_data() > 0 ? "" : stalest_port_text(bus);
  const v1::Margin& margin = summary.tightest();
  const Limit limit{margin};
  return fmt::format("{} went {} without {}: {:.0f} % of its {} of {}.", limit.name(),
                     us_text(margin.worst_us()), margin.is_watchdog() ? "a poll" : "an update",
                     100 * limit.used(), margin.is_watchdog() ? "watchdog" : "deadline",
                     us_text(margin.limit_us()));
}

std::string watchdogs_text(const v1::DeadlineSummary& summary) {
  if (summary.unknown_watchdogs() == 0) return "";
  const std::string whose = summary.unknown_watchdogs() < summary.cyclic()
                                ? " for " + counted(summary.unknown_watchdogs(), "slave")
                                : "";
  std::string text =
      fmt::format("The watchdogs are unknown{}, since no start-up was heard.", whose);
  if (!summary.has_shortest_safe_watchdog_us()) return text;
  return fmt::format("{} The shortest safe one is {:.0f} ms.", text,
                     summary.shortest_safe_watchdog_us() / 1e3);
}

std::string error_rate_text(const v1::Bus& bus) {
  Count repeated = 0;
  Count unanswered = 0;
  for (const v1::Station& station : bus.stations())
    repeated += station.retries() + station.ignored_replies();
  for (const v1::Port& port : bus.ports()) unanswered += port.replies() > 0 ? port.unanswered() : 0;
  const Count frames = bus.frames() + bus.damaged_frames();
  if (bus.damaged_frames() + repeated + unanswered + bus.junk_bytes() == 0)
    return fmt::format("None in {}.", counted(frames, "frame"));
  std::string text =
      fmt::format("{} of {} damaged", bus.damaged_frames(), counted(frames, "frame"));
  if (bus.damaged_frames() > 0)
    text += fmt::format(" ({:.2g} %)", 100.0 * static_cast<double>(bus.damaged_frames()) /
                                           static_cast<double>(frames));
  if (repeated > 0) text += ", " + counted(repeated, "request") + " repeated";
  if (unanswered > 0) text += ", " + counted(unanswered, "poll") + " unanswered";
  if (bus.junk_bytes() > 0) text += ", " + counted(bus.junk_bytes(), "junk byte");
  return text + '.';
}

}  // namespace

void add_answer(const v1::Bus& bus, v1::DeadlineSummary& summary) {
  const auto add = [&](const char* topic, std::string text) {
    if (text.empty()) return;
    v1::AnswerLine& line = *summary.add_answer();
    line.set_topic(topic);
    line.set_text(std::move(text));
  };
  add("Deadlines", verdict_text(bus, summary));
  add("Watchdogs", watchdogs_text(summary));
  for (const v1::Station& station : bus.stations()) {
    if (station.master().has_cycle()) add("Cycle", master_cycle_text(bus, station));
  }
  add("Cycle", port_periods_text(bus));
  add("Margin", margin_text(bus, summary));
  add("Errors", error_rate_text(bus));
}

}  // namespace fieldtap::diagnose
