#include "daemon/capture/scope/time_base.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace fieldtap::capture::scope {
namespace {

// The median over stretches of the rows, of which a break spoils only one.
double rough_step(std::span<const Number> times) {
  const std::size_t stride = std::max<std::size_t>(times.size() / 8, 1);
  std::vector<double> steps;
  for (std::size_t i = stride; i < times.size(); i += std::max<std::size_t>(stride / 4, 1))
    steps.push_back((times[i].value - times[i - stride].value) / static_cast<double>(stride));
  std::ranges::sort(steps);
  return steps[steps.size() / 2];
}

// The same from single rows, for times with enough digits and any number of breaks.
double usual_step(std::span<const Number> times) {
  std::vector<double> steps;
  for (std::size_t i = 1; i < times.size(); ++i)
    steps.push_back(times[i].value - times[i - 1].value);
  const auto middle = steps.begin() + std::ssize(steps) / 2;
  std::ranges::nth_element(steps, middle);
  return *middle;
}

// By least squares.
double fitted_step(std::span<const Number> times) {
  const auto count = static_cast<double>(times.size());
  double sum = 0;
  double row = -(count - 1) / 2;
  for (const Number& time : times) sum += row++ * (time.value - times.front().value);
  return sum / (count * (count * count - 1) / 12);
}

}  // namespace

std::optional<double> find_step(std::span<const Number> times) {
  if (times.size() < 2) return std::nullopt;
  for (const double step : {rough_step(times), usual_step(times)}) {
    if (step <= 0) continue;
    std::span<const Number> longest;
    std::size_t breaks = 0;
    std::size_t first = 0;
    for (std::size_t i = 1; i <= times.size(); ++i) {
      if (i < times.size() && rows_between(times[i - 1], times[i], step) == 0) continue;
      if (i - first > longest.size()) longest = times.subspan(first, i - first);
      first = i;
      ++breaks;
    }
    if (breaks > 1 + times.size() / 50 || longest.size() < 2) continue;
    if (const double fitted = fitted_step(longest); fitted > 0) return fitted;
  }
  return std::nullopt;
}

double rows_between(const Number& before, const Number& after, double step) {
  // Some oscilloscopes work their times out in single precision.
  const double rounding =
      std::max(before.last_digit, after.last_digit) + 2e-7 * std::abs(after.value);
  const double excess = after.value - before.value - step;
  return std::abs(excess) <= step / 2 + rounding ? 0 : std::round(excess / step);
}

double round_rate(double rate) {
  if (!std::isnormal(rate) || rate < 1) return rate;
  const double unit = std::pow(10.0, std::floor(std::log10(rate)) - 5);
  return std::round(rate / unit) * unit;
}

}  // namespace fieldtap::capture::scope
