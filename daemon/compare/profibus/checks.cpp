#include "daemon/compare/profibus/checks.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/compare/profibus/rotation_bound.h"

namespace fieldtap::compare::profibus {
namespace {

constexpr Count kVisitsToAgree = 20;

Comparison hold_time_of(const Evidence& evidence, Address master, Duration ttr) {
  const measure::Measurements& measurements = evidence.measurements;
  const measure::SenderStats& sender = sender_stats(measurements, master);
  Comparison comparison{.quantity = Quantity::kHoldTime,
                        .station = master,
                        .model = Model::kHoldTime,
                        .predicted = to_microseconds(ttr)};
  if (!evidence.exact()) {
    comparison.observation =
        fmt::format("Hold times cannot be measured: {}.", measurements.timing_note);
    return comparison;
  }
  const Duration limit = ttr + hold_tolerance(measurements, master, ttr);
  const Duration reach = sender.reach.max();
  comparison.accepted = Range{0, to_microseconds(limit)};
  if (!sender.reach.empty()) {
    comparison.measured = to_microseconds(reach);
    comparison.interval =
        around(*comparison.measured, to_microseconds(measurements.stream.resolution));
  }
  if (reach > limit) {
    comparison.departed = times_above(sender.reach_trend, limit, count_above(sender.reach, limit));
    comparison.verdict = Verdict::kDeparts;
    comparison.observation = fmt::format(
        "Master {} overstays its hold time: in {} of {} visits it went on sending, up to {} past "
        "its allowance.",
        master, count_above(sender.reach, limit), sender.stop.count(), to_string(reach - ttr));
    comparison.conclusion =
        fmt::format("It acts as if its TTR were {} or more, not {}. Check its bus parameters.",
                    to_string(reach), to_string(ttr));
  } else if (sender.stop.count() < kVisitsToAgree) {
    comparison.observation = fmt::format("Master {} has only {} settled visits; listen for longer.",
                                         master, sender.stop.count());
  } else {
    comparison.verdict = Verdict::kAgrees;
    comparison.observation = fmt::format("Master {} kept within its hold time in all {} visits.",
                                         master, sender.stop.count());
  }
  return comparison;
}

Comparison ttr_in_use(Address master, Duration ttr, const TtrEstimate& shown) {
  Comparison comparison{.quantity = Quantity::kTtr,
                        .station = master,
                        .model = Model::kHoldTime,
                        .basis = Basis::kInferred,
                        .predicted = to_microseconds(ttr),
                        .measured = to_microseconds(shown.middle()),
                        .interval = Range{to_microseconds(shown.low), to_microseconds(shown.high)},
                        .verdict = Verdict::kDeparts};
  comparison.observation =
      fmt::format("Master {} stops sending as if its TTR were between {} and {}, not {}.", master,
                  to_string(shown.low), to_string(shown.high), to_string(ttr));
  comparison.conclusion = "Check its bus parameters.";
  return comparison;
}

// With no TTR to go by, a master that outlasts the others may only be set differently.
void note_odd_master(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  const measure::Measurements& measurements = evidence.measurements;
  std::vector<Duration> highs;
  for (const Address master : measurements.ring) {
    if (const auto shown = estimate_ttr(measurements, master)) highs.push_back(shown->high);
  }
  if (highs.size() < 2) return;
  std::ranges::sort(highs);
  const Duration usual = highs[(highs.size() - 1) / 2];
  for (const Address master : measurements.ring) {
    Comparison comparison = hold_time_of(evidence, master, usual);
    if (!comparison.departs()) continue;
    comparison.verdict = Verdict::kInconclusive;
    comparison.observation = fmt::format(
        "Master {} goes on sending {} after its previous visit, where others stop by {}.", master,
        value_text(*comparison.measured), to_string(usual));
    comparison.conclusion = "It has a longer TTR, or overstays its hold time; give --ttr to tell.";
    comparisons.push_back(std::move(comparison));
  }
}

void check_hold_times(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  if (!evidence.measurements.ttr && evidence.design == nullptr)
    return note_odd_master(evidence, comparisons);
  for (const auto& [master, stats] : evidence.measurements.statistics.stations) {
    const auto ttr = evidence.stated_ttr(master);
    if (stats.tokens == 0 || !ttr) continue;
    comparisons.push_back(hold_time_of(evidence, master, *ttr));
    const auto shown = estimate_ttr(evidence.measurements, master);
    if (shown && shown->rules_out(*ttr)) comparisons.push_back(ttr_in_use(master, *ttr, *shown));
  }
}

std::optional<Duration> largest_stated_ttr(const Evidence& evidence) {
  std::optional<Duration> largest = evidence.measurements.ttr;
  for (const Address master : evidence.measurements.ring)
    largest = std::max(largest, evidence.stated_ttr(master));
  return largest;
}

void check_rules(const Evidence& evidence, std::vector<Comparison>& comparisons,
                 std::vector<Trial>&) {
  comparisons = compare_rotation_bound(evidence.measurements, largest_stated_ttr(evidence));
  check_hold_times(evidence, comparisons);
}

}  // namespace

BusChecks bus_checks() { return {.protocol = Protocol::kProfibus, .check_rules = check_rules}; }

}  // namespace fieldtap::compare::profibus
