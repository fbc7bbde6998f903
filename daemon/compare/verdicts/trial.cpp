#include "daemon/compare/verdicts/trial.h"

#include <algorithm>
#include <cmath>

#include <boost/math/distributions/students_t.hpp>
#include <fmt/format.h>

namespace fieldtap::compare::inline verdicts {
namespace {

constexpr std::size_t kLeastBatches = 8;
constexpr double kMostCorrelation = 0.8;
// A value further than this many errors outside the accepted range is suspect, if not proven.
constexpr double kErrorsOfAgreement = 3;

std::string both_values(const Trial& trial) {
  const Comparison& comparison = trial.comparison;
  return fmt::format("{} is {}; {} {}.", capitalised(trial.subject),
                     value_text(*comparison.measured, comparison.unit()), trial.source,
                     value_text(*comparison.predicted, comparison.unit()));
}

void give_verdict(Trial& trial, double chance, Duration stamp_error) {
  Comparison& comparison = trial.comparison;
  if (!trial.doubt.empty()) {
    comparison.observation =
        fmt::format("{} cannot be judged: {}.", capitalised(trial.subject), trial.doubt);
    return;
  }
  comparison.observation = both_values(trial);
  if (!trial.error) {
    comparison.conclusion = "There are too few samples to judge; listen for longer.";
    return;
  }
  const double measured = *comparison.measured;
  const boost::math::students_t law(std::max(1.0, trial.error->freedom));
  const double reach = trial.error->value * quantile(complement(law, chance / 2));
  const double blur = comparison.unit() == Unit::kMicroseconds ? to_microseconds(stamp_error) : 0;
  comparison.interval = around(measured, reach + blur);
  const double outside =
      std::max(comparison.accepted->low - measured, measured - comparison.accepted->high);
  if (outside <= std::min(reach, kErrorsOfAgreement * trial.error->value) &&
      std::max(reach, blur) <= trial.precision) {
    comparison.verdict = Verdict::kAgrees;
  } else if (outside <= reach + blur) {
    comparison.conclusion =
        blur > reach ? "The error of the rebuilt stamps is too large to judge."
                     : "The samples are too few or too varied to judge; listen for longer.";
  } else if (!trial.excuse.empty()) {
    comparison.conclusion = fmt::format("That proves nothing, since {}.", trial.excuse);
  } else {
    comparison.verdict = Verdict::kDeparts;
    const bool low = measured < comparison.accepted->low && !trial.if_low.empty();
    comparison.conclusion = low ? trial.if_low : trial.if_high;
  }
}

}  // namespace

measure::Moments total_of(const measure::Timeline& trend) {
  measure::Moments total;
  for (const measure::Timeline::Slot& slot : trend.slots()) total += slot.values;
  return total;
}

std::optional<StandardError> batch_error(
    const measure::Timeline& trend, const std::function<double(const measure::Moments&)>& figure) {
  if (trend.slots().size() < kLeastBatches) return std::nullopt;
  double count = 0;
  double sum = 0;
  for (const auto& [start, values] : trend.slots()) {
    count += static_cast<double>(values.count());
    sum += static_cast<double>(values.count()) * figure(values);
  }
  double squares = 0;
  double products = 0;
  double previous = 0;
  for (const auto& [start, values] : trend.slots()) {
    const double residual = static_cast<double>(values.count()) * (figure(values) - sum / count);
    squares += residual * residual;
    products += residual * previous;
    previous = residual;
  }
  // Where even the slots are correlated, fewer of them count.
  const double correlation =
      squares > 0 ? std::clamp(products / squares, 0.0, kMostCorrelation) : 0;
  const auto slots = static_cast<double>(trend.slots().size());
  const double variance = squares * slots / (slots - 1) * (1 + correlation) / (1 - correlation);
  return StandardError{std::sqrt(variance) / count, slots - 1};
}

std::optional<StandardError> batch_error(const measure::Timeline& trend) {
  return batch_error(trend, &measure::Moments::mean_us);
}

std::vector<Comparison> judge(std::vector<Trial> trials, double false_alarms,
                              Duration stamp_error) {
  // Bonferroni's rule, which holds however the trials depend on each other.
  const auto count = std::ranges::count_if(
      trials, [](const Trial& trial) { return trial.error && trial.doubt.empty(); });
  std::vector<Comparison> comparisons;
  for (Trial& trial : trials) {
    give_verdict(trial, false_alarms / std::max(1.0, static_cast<double>(count)), stamp_error);
    std::string& conclusion = trial.comparison.conclusion;
    if (!conclusion.empty() && !trial.remark.empty()) conclusion += ' ';
    conclusion += trial.remark;
    comparisons.push_back(std::move(trial.comparison));
  }
  return comparisons;
}

}  // namespace fieldtap::compare::inline verdicts
