#include "daemon/report/render/answer.h"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::inline render {
namespace {

using base::us_text;

constexpr std::size_t kMostStandingOut = 8;
constexpr int kMostEventsShown = 6;

std::string_view cyclic_noun(const v1::Bus& bus) { return bus.ports().empty() ? "slave" : "port"; }

std::string verdict_text(const v1::Bus& bus) {
  const v1::DeadlineSummary& summary = bus.deadlines();
  const std::string judged = counted(summary.judged(), cyclic_noun(bus));
  const std::string with_one = summary.judged() < summary.cyclic() ? " with a known one" : "";
  const bool given = !diagnose::deadlines_of(bus).empty();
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
  } else if (!has_intervals(bus)) {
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
    return diagnose::is_cyclic(slave) && slave.dp().master() == station.address();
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
                     diagnose::port_name(port->address()),
                     us_text(port->update_interval().max_us()), periods(*port));
}

std::string margin_text(const v1::Bus& bus) {
  if (!bus.deadlines().has_tightest()) return stalest_port_text(bus);
  const v1::Margin& margin = bus.deadlines().tightest();
  const diagnose::Limit limit{margin};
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
  const std::string text =
      fmt::format("Watchdogs are unknown{}, since no start-up was heard.", whose);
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

// Keeps the items that findings name, the first finding's first, and then those with most errors.
template <typename Items, typename Errors>
void keep_worst(Items& items, const std::vector<std::uint32_t>& named, std::set<std::uint32_t> kept,
                Errors errors) {
  std::vector<std::uint32_t> order = named;
  std::multimap<Count, std::uint32_t, std::greater<>> by_errors;
  for (const auto& item : items) {
    if (const Count count = errors(item); count > 0) by_errors.emplace(count, item.address());
  }
  for (const auto& [count, address] : by_errors) order.push_back(address);
  const std::size_t room = kept.size() + kMostStandingOut;
  for (const std::uint32_t address : order) {
    if (kept.size() < room) kept.insert(address);
  }
  const auto rest = std::ranges::remove_if(
      items, [&](const auto& item) { return !kept.contains(item.address()); });
  items.erase(rest.begin(), rest.end());
}

void keep_telling_queues(v1::Station& station) {
  const auto rest = std::ranges::remove_if(*station.mutable_queues(), [](const v1::Queue& queue) {
    const bool waits = queue.has_wait() && 2 * queue.cyclic_messages() < queue.messages();
    return !waits && queue.state() != v1::QUEUE_STATE_SATURATED;
  });
  station.mutable_queues()->erase(rest.begin(), rest.end());
}

}  // namespace

std::string answer_text(const v1::Bus& bus) {
  if (!bus.has_deadlines()) return "";
  std::string text;
  const auto add = [&](std::string_view label, const std::string& sentence) {
    if (!sentence.empty()) text += wrap(fmt::format("  {:<11}", label), sentence);
  };
  add("Deadlines", verdict_text(bus));
  add("", watchdogs_text(bus.deadlines()));
  for (const v1::Station& station : bus.stations()) {
    if (station.master().has_cycle()) add("Cycle", master_cycle_text(bus, station));
  }
  add("Cycle", port_periods_text(bus));
  add("Margin", margin_text(bus));
  add("Errors", error_rate_text(bus));
  return text;
}

v1::Bus what_stands_out(const v1::Bus& bus) {
  std::vector<std::uint32_t> stations;
  std::vector<std::uint32_t> ports;
  for (const v1::Finding& finding : bus.findings()) {
    stations.insert(stations.end(), finding.stations().begin(), finding.stations().end());
    if (finding.has_station()) stations.push_back(finding.station());
    ports.insert(ports.end(), finding.ports().begin(), finding.ports().end());
  }
  v1::Bus brief = bus;
  std::set<std::uint32_t> masters;
  for (v1::Station& station : *brief.mutable_stations()) {
    if (station.has_master()) masters.insert(station.address());
    keep_telling_queues(station);
  }
  // A deadline that most miss makes nobody stand out.
  const bool few_late = 2 * bus.deadlines().missed() <= bus.deadlines().cyclic();
  keep_worst(*brief.mutable_stations(), stations, masters, [&](const v1::Station& station) {
    const bool idle =
        !station.present() || (diagnose::is_cyclic(station) && !diagnose::delivers_data(station));
    return station.retries() + station.ignored_replies() + station.damaged_frames() +
           (few_late ? station.deadline().misses() : 0) + (idle ? station.requests() + 1 : 0);
  });
  keep_worst(*brief.mutable_ports(), ports, {}, [&](const v1::Port& port) {
    return port.damaged_frames() + port.missed_polls() + (few_late ? port.deadline().misses() : 0) +
           (port.replies() > 0 ? port.unanswered() : 0);
  });
  brief.clear_comparisons();
  brief.clear_absent();
  brief.clear_events();
  for (const v1::Event& event : bus.events()) {
    if (event.severity() > v1::SEVERITY_INFO && brief.events_size() < kMostEventsShown)
      *brief.add_events() = event;
  }
  return brief;
}

}  // namespace fieldtap::report::inline render
