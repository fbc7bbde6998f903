#include "daemon/report/render/answer.h"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/limits.h"
#include "daemon/report/render/text.h"

namespace fieldtap::report::inline render {
namespace {

constexpr std::size_t kMostStandingOut = 8;
constexpr int kMostEventsShown = 6;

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
  std::string text;
  for (const v1::AnswerLine& line : bus.deadlines().answer())
    text += wrap(fmt::format("  {:<11}", line.topic()), line.text());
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
