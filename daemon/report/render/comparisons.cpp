#include <algorithm>
#include <array>
#include <map>
#include <tuple>
#include <utility>

#include <fmt/format.h>

#include "daemon/compare/verdicts/comparison.h"
#include "daemon/report/build/export.h"
#include "daemon/report/render/text.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::report::inline render {
namespace {

// Of one quantity and verdict, more rows than this are shown as one. Departures never are.
constexpr int kAlikeRowsShown = 2;
constexpr std::size_t kDoubtsShown = 4;

std::string wait_text(const v1::Queue& queue) {
  if (queue.has_wait()) return us_text(queue.wait().mean_us());
  if (queue.state() == v1::QUEUE_STATE_SATURATED) return "SATURATED";
  return queue.state() == v1::QUEUE_STATE_CYCLIC ? "cyclic" : "";
}

std::string queues_text(const v1::Bus& bus) {
  constexpr std::array<const char*, 5> kPatterns{"", "Poisson", "periodic", "regular", "bursty"};
  Table table({"station", "priority", "messages", "<arrivals", "mean wait*", "p99*",
               "<mean surely within", "update interval", "<no wait, since"});
  bool inferred = false;
  for (const auto& station : bus.stations()) {
    for (const v1::Queue& queue : station.queues()) {
      const auto pattern = static_cast<std::size_t>(queue.arrivals());
      const bool unexplained = queue.state() == v1::QUEUE_STATE_QUEUED && has_intervals(bus);
      inferred |= queue.has_wait();
      table.add_row(
          {station_name(station), std::to_string(queue.priority()),
           std::to_string(queue.messages()), pattern < kPatterns.size() ? kPatterns[pattern] : "",
           wait_text(queue), queue.wait().has_p99_us() ? us_text(queue.wait().p99_us()) : "",
           queue.has_wait_upper_us()
               ? fmt::format("{} to {}",
                             queue.wait_lower_us() > 0 ? us_text(queue.wait_lower_us()) : "0",
                             us_text(queue.wait_upper_us()))
               : "",
           queue.has_update_interval() ? us_text(queue.update_interval().mean_us()) : "",
           unexplained ? queue.note() : ""});
    }
  }
  return titled("Queues", table) +
         (inferred ? "  * Inferred from when each queue was seen empty. All else is observed.\n"
                   : "");
}

std::string against_text(const v1::Comparison& comparison) {
  if (comparison.model() != name(compare::Model::kSimulation)) return comparison.model();
  return comparison.reference() == v1::REFERENCE_DESIGN ? "simulated design" : "simulated fit";
}

std::string place_text(const v1::Bus& bus, const v1::Comparison& comparison) {
  if (comparison.has_port()) return "port " + fieldtap::mvb::port_name(comparison.port());
  std::string text = comparison.has_station() ? station_name(bus, comparison.station()) : "all";
  return comparison.has_priority() ? fmt::format("{}, priority {}", text, comparison.priority())
                                   : text;
}

std::vector<std::string> comparison_row(const v1::Bus& bus, const v1::Comparison& comparison,
                                        int alike) {
  const auto unit = compare::parse_unit(comparison.unit()).value_or(compare::Unit::kCount);
  const auto value = [&](bool present, double figure) {
    return present && alike == 1 ? compare::value_text(figure, unit) : "";
  };
  std::string quantity = comparison.quantity();
  std::ranges::replace(quantity, '_', ' ');
  if (comparison.basis() == v1::BASIS_INFERRED) quantity += '*';
  std::string verdict = comparison.verdict() == v1::VERDICT_AGREES ? "agrees" : "inconclusive";
  if (comparison.verdict() == v1::VERDICT_DEPARTS)
    verdict = comparison.consequence() ? "departs, as a result" : "DEPARTS";
  const std::string half = value(
      comparison.has_interval() && comparison.interval().high() > 1.0005 * comparison.measured(),
      comparison.interval().high() - comparison.measured());
  return {quantity,
          alike == 1 ? place_text(bus, comparison) : fmt::format("({} alike)", alike),
          against_text(comparison),
          value(comparison.has_predicted(), comparison.predicted()),
          value(comparison.has_measured(), comparison.measured()),
          half,
          verdict};
}

std::string verdicts_text(const v1::Bus& bus) {
  const auto key_of = [](const v1::Comparison& each) {
    return std::tuple{each.quantity(), each.model(), each.verdict(),
                      each.has_station() || each.has_port()};
  };
  std::map<decltype(key_of(v1::Comparison{})), int> counts;
  for (const auto& comparison : bus.comparisons()) ++counts[key_of(comparison)];

  Table table({"<quantity", "<station", "<against", "predicted", "measured", "±", "<verdict"});
  std::vector<std::string> doubts;
  for (const auto& comparison : bus.comparisons()) {
    int& count = counts[key_of(comparison)];
    if (count == 0) continue;
    const bool merged = count > kAlikeRowsShown && comparison.verdict() != v1::VERDICT_DEPARTS &&
                        (comparison.has_station() || comparison.has_port());
    table.add_row(comparison_row(bus, comparison, merged ? std::exchange(count, 0) : 1));
    if (comparison.verdict() == v1::VERDICT_INCONCLUSIVE &&
        std::ranges::count(doubts, comparison.text()) == 0) {
      doubts.push_back(comparison.text());
    }
  }
  std::string text = titled("Against the models", table);
  for (std::size_t i = 0; i < std::min(doubts.size(), kDoubtsShown); ++i)
    text += wrap("  ", doubts[i]);
  return doubts.size() > kDoubtsShown ? text + "  ... (--json gives the reason for each verdict)\n"
                                      : text;
}

}  // namespace

std::string assessment_text(const v1::Bus& bus) { return queues_text(bus) + verdicts_text(bus); }

}  // namespace fieldtap::report::inline render
