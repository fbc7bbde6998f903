#include "daemon/models/formulas/reliability.h"

#include <cmath>

#include <boost/math/special_functions/gamma.hpp>

namespace fieldtap::models::inline formulas {
namespace {

// The doubled part survives until t with the chance b1 exp(-a1 t) + b2 exp(-a2 t).
struct Survival {
  double a1;
  double a2;
  double b1;
  double b2;
};

// The paper's differences of nearly equal terms are written as quotients, which keep their digits.
Survival survival_of(const FailureModel& model) {
  const double lambda = model.doubled_share / model.mttf;
  const double mu = 1 / model.mttr;
  const double d = std::sqrt(mu * mu + 6 * mu * lambda + lambda * lambda);
  const double a2 = (mu + 3 * lambda + d) / 2;
  const double a1 = 2 * lambda * lambda / a2;
  return {a1, a2, a2 / d, -a1 / d};
}

double undoubled_rate(const FailureModel& model) { return (1 - model.doubled_share) / model.mttf; }

}  // namespace

double FailureModel::reliability(double time) const {
  const auto [a1, a2, b1, b2] = survival_of(*this);
  const double doubled = b1 * std::exp(-a1 * time) + b2 * std::exp(-a2 * time);
  return std::fmin(1.0, doubled) * std::exp(-undoubled_rate(*this) * time);
}

double FailureModel::system_mttf() const {
  const double lambda = doubled_share / mttf;
  const double rest = undoubled_rate(*this);
  // The integral of reliability(), over a common denominator.
  const double sum = 1 / mttr + 3 * lambda + rest;
  return sum / (2 * lambda * lambda + rest * sum);
}

double FailureModel::unavailability() const {
  const double rho = doubled_share * mttr / mttf;
  const double both_down = 2 * rho * rho / (1 + 2 * rho + 2 * rho * rho);
  const double rest = undoubled_rate(*this) * mttr;
  return both_down + (1 - both_down) * rest / (1 + rest);
}

MeanTime estimate_mean_time(std::uint64_t count, double exposure) {
  using InDoubles = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  const auto n = static_cast<double>(count);
  MeanTime estimate{.low = exposure / boost::math::gamma_p_inv(n + 1, 0.975, InDoubles{})};
  if (count == 0) return estimate;
  estimate.mean = exposure / n;
  estimate.high = exposure / boost::math::gamma_p_inv(n, 0.025, InDoubles{});
  return estimate;
}

}  // namespace fieldtap::models::inline formulas
