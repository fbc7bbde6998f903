#include "daemon/measure/stamps/kind_means.h"

#include <cmath>

#include <Eigen/Cholesky>

namespace fieldtap::measure::inline stamps {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Of the change in the means.
struct NormalEquations {
  MatrixXd left;
  VectorXd right;
};

// The counts of each kind go through the filter that the reads went through, which leaves their
// errors independent.
NormalEquations whiten(const Stretch& stretch, std::span<const Leg> legs,
                       std::span<const Index> places, Index size) {
  constexpr Index kAtOnce = 128;
  NormalEquations sums{MatrixXd::Zero(size, size), VectorXd::Zero(size)};
  MatrixXd columns(size, kAtOnce);
  VectorXd counts = VectorXd::Zero(size);
  Index used = 0;
  for (std::size_t k = 1; k < legs.size(); ++k) {
    for (std::size_t i = stretch.sightings[k - 1].frame + 1; i <= stretch.sightings[k].frame; ++i)
      counts[places[stretch.pauses[i]]] += 1;
    const Leg& leg = legs[k];
    columns.col(used++) = counts / std::sqrt(leg.spread);
    sums.right += counts * (leg.surprise / leg.spread);
    // What has all but died away would slow the processor as subnormal numbers.
    counts = (counts.array() < 1e-9).select(0, counts * (1 - leg.gain));
    if (used < kAtOnce && k + 1 < legs.size()) continue;
    sums.left.selfadjointView<Eigen::Lower>().rankUpdate(columns.leftCols(used));
    used = 0;
  }
  return sums;
}

MatrixXd inverse(const MatrixXd& lower) {
  return lower.llt().solve(MatrixXd::Identity(lower.rows(), lower.cols()));
}

MatrixXd prior_covariance(std::span<KindFit* const> kinds) {
  MatrixXd covariance = MatrixXd::Zero(std::ssize(kinds), std::ssize(kinds));
  for (Index i = 0; i < covariance.rows(); ++i) {
    const PauseKind& kind = kinds[i]->kind;
    for (Index j = 0; j <= i; ++j) {
      const PauseKind& other = kinds[j]->kind;
      if (other.family != kind.family) continue;
      covariance(i, j) = std::pow(kind.family_spread, 2) +
                         (other.sender == kind.sender ? std::pow(kind.own_spread, 2) : 0);
    }
    covariance(i, i) += kinds[i]->freedom;
  }
  return covariance;
}

}  // namespace

double fit_kind_means(const Stretch& stretch, std::span<const Leg> legs, std::span<KindFit> kinds) {
  constexpr int kRounds = 4;
  std::vector<KindFit*> present;
  std::vector<Index> places(kinds.size());
  for (std::size_t i = 0; i < kinds.size(); ++i) {
    places[i] = std::ssize(present);
    if (kinds[i].count > 0) present.push_back(&kinds[i]);
  }
  const Index size = std::ssize(present);
  VectorXd before(size);
  VectorXd usual(size);
  VectorXd least(size);
  for (Index i = 0; i < size; ++i) {
    before[i] = present[i]->mean;
    usual[i] = present[i]->kind.usual;
    least[i] = present[i]->kind.least;
  }
  const NormalEquations reads = whiten(stretch, legs, places, size);
  VectorXd held = VectorXd::Zero(size);  // how firmly each is held at its least
  VectorXd means;
  MatrixXd system;
  for (int round = 0; round < kRounds; ++round) {
    const MatrixXd prior = inverse(prior_covariance(present));
    system = reads.left + prior;
    MatrixXd bounded = system;
    bounded.diagonal() += held;
    means = before + bounded.llt().solve(reads.right + prior * (usual - before) +
                                         held.cwiseProduct(least - before));
    if (!means.allFinite()) return 0;
    // A kind that the reads set far from its family is let go, as under a heavy-tailed prior.
    const VectorXd strain = prior * (means - usual);
    for (Index i = 0; i < size; ++i) {
      KindFit& fit = *present[i];
      fit.freedom = std::pow(fit.kind.own_spread, 2) + std::pow(fit.freedom * strain[i], 2) / 2;
      if (means[i] < least[i] && round > 0) held[i] = 100 * system(i, i);
    }
  }
  const MatrixXd covariance = inverse(system);
  for (Index i = 0; i < size; ++i) {
    present[i]->mean = std::max(means[i], least[i]);
    present[i]->mean_variance = covariance(i, i);
  }
  // Each mean that the reads determine takes one read's worth of their precision.
  double precision = 0;
  for (const Leg& leg : legs) precision += 1 / leg.spread;
  const MatrixXd information = reads.left.selfadjointView<Eigen::Lower>();
  return covariance.cwiseProduct(information).sum() / precision;
}

}  // namespace fieldtap::measure::inline stamps
