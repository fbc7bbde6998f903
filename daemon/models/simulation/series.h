#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "daemon/models/queueing/prediction.h"

namespace fieldtap::models::inline simulation {

// A sum over a count, such as a mean wait or a share of misses, from independent replications.
// Values within a replication are correlated, so only the spread between them gives an interval.
class Ratio {
 public:
  void add(double sum, double count = 1) {
    open_.sum += sum;
    open_.count += count;
  }
  void end_replication();
  // Adds `other`, with each of its values raised by `shift`.
  void merge(const Ratio& other, double shift = 0);

  double count() const;
  // Needs a count above zero.
  double value() const;
  std::optional<Interval> interval() const;

 private:
  struct Part {
    double sum = 0;
    double count = 0;
  };

  Part open_;
  std::vector<Part> parts_;
};

// Durations from independent replications.
class Series {
 public:
  void add(Duration duration) {
    const auto ns = static_cast<double>(duration.count());
    mean_.add(ns);
    squares_ += ns * ns;
    min_ = std::min(min_, duration);
    max_ = std::max(max_, duration);
    distribution_.add(duration);
  }
  void end_replication() { mean_.end_replication(); }
  void merge(const Series& other, Duration shift = {});

  double count() const { return mean_.count(); }
  // Empty without a value.
  std::optional<Estimate> estimate() const;

 private:
  Ratio mean_;
  double squares_ = 0;
  Duration min_ = Duration::max();
  Duration max_{};
  Distribution distribution_;
};

}  // namespace fieldtap::models::inline simulation
