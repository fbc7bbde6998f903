#include "daemon/models/simulation/series.h"

#include <cmath>
#include <utility>

#include <boost/math/distributions/students_t.hpp>

namespace fieldtap::models::inline simulation {
namespace {

// The two-sided 95 % point of Student's t. It is slow, and one run asks for the same one
// throughout.
double student_95(double degrees) {
  thread_local double known_degrees = 0;
  thread_local double point = 0;
  if (std::exchange(known_degrees, degrees) != degrees)
    point = quantile(boost::math::students_t(degrees), 0.975);
  return point;
}

}  // namespace

void Ratio::end_replication() { parts_.push_back(std::exchange(open_, {})); }

void Ratio::merge(const Ratio& other, double shift) {
  parts_.resize(std::max(parts_.size(), other.parts_.size()));
  for (std::size_t i = 0; i < other.parts_.size(); ++i) {
    parts_[i].sum += other.parts_[i].sum + shift * other.parts_[i].count;
    parts_[i].count += other.parts_[i].count;
  }
}

double Ratio::count() const {
  double count = 0;
  for (const Part& part : parts_) count += part.count;
  return count;
}

double Ratio::value() const {
  double sum = 0;
  for (const Part& part : parts_) sum += part.sum;
  return sum / count();
}

std::optional<Interval> Ratio::interval() const {
  if (std::ranges::count_if(parts_, [](const Part& part) { return part.count > 0; }) < 4) {
    return std::nullopt;
  }
  const double ratio = value();
  const auto n = static_cast<double>(parts_.size());
  double squares = 0;
  for (const Part& part : parts_) squares += std::pow(part.sum - ratio * part.count, 2);
  const double half = student_95(n - 1) * std::sqrt(squares * n / (n - 1)) / count();
  return Interval{ratio - half, ratio + half};
}

void Series::merge(const Series& other, Duration shift) {
  const double n = other.count();
  if (n == 0) return;
  const auto ns = static_cast<double>(shift.count());
  mean_.merge(other.mean_, ns);
  squares_ += other.squares_ + n * ns * (2 * other.mean_.value() + ns);
  min_ = std::min(min_, other.min_ + shift);
  max_ = std::max(max_, other.max_ + shift);
  distribution_.merge(other.distribution_, shift);
}

std::optional<Estimate> Series::estimate() const {
  const double n = count();
  if (n == 0) return std::nullopt;
  const double mean = mean_.value();
  Estimate estimate{.mean_us = mean / 1e3,
                    .distribution = distribution_,
                    .min_us = to_microseconds(min_),
                    .max_us = to_microseconds(max_),
                    .count = static_cast<std::uint64_t>(n)};
  if (n > 1) {
    const double variance = min_ == max_ ? 0 : (squares_ - n * mean * mean) / (n - 1);
    estimate.sd_us = std::sqrt(std::max(0.0, variance)) / 1e3;
  }
  if (const auto interval = mean_.interval()) {
    estimate.mean_interval_us = Interval{std::max(0.0, interval->low) / 1e3, interval->high / 1e3};
  }
  return estimate;
}

}  // namespace fieldtap::models::inline simulation
