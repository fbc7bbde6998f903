#include "daemon/compare/profibus/hold_times.h"

#include <algorithm>

#include <fmt/format.h>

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

// A rotation in which the masters only poll their slaves.
Duration quiet_rotation(const measure::Measurements& measurements) {
  Duration sum{};
  for (const Address master : measurements.ring) {
    sum += poll_list_time(sender_stats(measurements, master)) +
           station_stats(measurements, master).token_pass.min();
  }
  return sum;
}

// A master that others crowd out, and a TTR that it cannot be above.
struct Sufferer {
  Address master{};
  TtrEstimate ttr;
};

// Its TTR would do for its list on a quiet bus, so the fault is not its own.
std::optional<Sufferer> find_sufferer(const Evidence& evidence) {
  const measure::Measurements& measurements = evidence.measurements;
  std::optional<Sufferer> found;
  for (const Address master : measurements.ring) {
    const auto shown = ttr_from_cuts(measurements, master);
    const Duration needed =
        quiet_rotation(measurements) + poll_list_time(sender_stats(measurements, master));
    if (shown && shown->high > needed && (!found || shown->high < found->ttr.high))
      found = {master, *shown};
  }
  return found;
}

// A master that its timer stops sends the rest of a burst as soon as it has hold time again.
bool ends_bursts_by_itself(const measure::MessageLog& log, Duration quiet) {
  constexpr int kMessagesOfALongBurst = 4;
  const auto entries = log.entries();
  int longest = 0;
  int run = 1;
  for (std::size_t i = 1; i < entries.size(); ++i) {
    const Count visits = entries[i].visit - entries[i - 1].visit;
    const Duration pause = entries[i].start - entries[i - 1].start - entries[i - 1].length;
    if (visits > 0 && visits <= 3 && pause < 2 * quiet) return false;
    run = visits == 0 ? run + 1 : 1;
    longest = std::max(longest, run);
  }
  return longest >= kMessagesOfALongBurst;
}

// The sufferer only ever ran out of time right after such a burst, and was late at once. Its TTR
// is then anywhere below that, and hardly within the burst's last message.
bool likely_overstays(const measure::Measurements& measurements, Address master,
                      const Sufferer& sufferer) {
  const measure::SenderStats& sender = sender_stats(measurements, master);
  const Duration reach = sender.reach.max();
  const Duration last_cycles = station_stats(measurements, master).own_cycle.max() +
                               station_stats(measurements, sufferer.master).own_cycle.max();
  return reach > sufferer.ttr.low + 3 * last_cycles &&
         ends_bursts_by_itself(sender.log, quiet_rotation(measurements));
}

// The TTR of most masters that show one, where at least two do.
std::optional<Duration> usual_ttr(const measure::Measurements& measurements) {
  std::vector<Duration> highs;
  for (const Address master : measurements.ring) {
    if (const auto shown = estimate_ttr(measurements, master)) highs.push_back(shown->high);
  }
  if (highs.size() < 2) return std::nullopt;
  std::ranges::sort(highs);
  return highs[(highs.size() - 1) / 2];
}

// With no TTR to go by, a master that outlasts the others is at fault only where they suffer.
void compare_masters(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  const measure::Measurements& measurements = evidence.measurements;
  const auto sufferer = find_sufferer(evidence);
  const auto usual = sufferer ? sufferer->ttr.high : usual_ttr(measurements);
  if (!usual) return;
  for (const Address master : measurements.ring) {
    if (evidence.stated_ttr(master) || (sufferer && sufferer->master == master)) continue;
    Comparison comparison = hold_time_of(evidence, master, *usual);
    comparison.basis = Basis::kInferred;
    if (!comparison.departs()) {
      if (!sufferer || !likely_overstays(measurements, master, *sufferer)) continue;
      comparison = hold_time_of(evidence, master, sufferer->ttr.low);
      comparison.basis = Basis::kInferred;
      comparison.observation = fmt::format(
          "Master {} keeps the token for up to {}, and master {} then has no time to poll its "
          "slaves.",
          master, to_string(station_stats(measurements, master).hold.max()), sufferer->master);
      comparison.conclusion =
          "Most likely it overstays its hold time: check its bus parameters. Otherwise the TTR is "
          "just too short for its bursts; give --ttr to tell.";
      comparisons.push_back(std::move(comparison));
      continue;
    }
    comparison.observation =
        fmt::format("Master {} goes on sending {} after its previous visit, where {} by {}.",
                    master, value_text(*comparison.measured),
                    sufferer ? fmt::format("master {} has to break off its polls", sufferer->master)
                             : "others stop",
                    to_string(*usual));
    const bool starves_others = std::ranges::any_of(evidence.queues, [&](const QueueSummary& each) {
      return each.station != master && each.state == QueueState::kSaturated;
    });
    if (sufferer || starves_others) {
      comparison.conclusion =
          "It overstays its hold time, or is set to a longer TTR than the rest. Check its bus "
          "parameters.";
    } else {
      comparison.verdict = Verdict::kInconclusive;
      comparison.conclusion =
          "It has a longer TTR, or overstays its hold time; give --ttr to tell.";
    }
    comparisons.push_back(std::move(comparison));
  }
}

}  // namespace

void check_hold_times(const Evidence& evidence, std::vector<Comparison>& comparisons) {
  compare_masters(evidence, comparisons);
  for (const auto& [master, stats] : evidence.measurements.statistics.stations) {
    const auto ttr = evidence.stated_ttr(master);
    if (stats.tokens == 0 || !ttr) continue;
    comparisons.push_back(hold_time_of(evidence, master, *ttr));
    const auto shown = estimate_ttr(evidence.measurements, master);
    if (shown && shown->rules_out(*ttr)) comparisons.push_back(ttr_in_use(master, *ttr, *shown));
  }
}

}  // namespace fieldtap::compare::profibus
