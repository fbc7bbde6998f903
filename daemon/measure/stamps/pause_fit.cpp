#include "daemon/measure/stamps/pause_fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "daemon/measure/stamps/kind_means.h"
#include "daemon/measure/stamps/quantile.h"

namespace fieldtap::measure::inline stamps {
namespace {

// No host stamps its reads more evenly than to 5 µs.
constexpr double kLeastNoise = 25;
// How many well-measured pauses the protocol's word on their jitter is worth.
constexpr double kJitterWeight = 2;
constexpr int kFreshRounds = 4;
// So many stalls among the new reads may be a change in the bus's ways.
constexpr std::size_t kStallsOfAChange = 2;
// A leg with so many times the usual frames is one in which the host looked away.
constexpr double kLongLeg = 1.3;
constexpr double kStallsOfAHabit = 3;
constexpr std::ptrdiff_t kStallsOfAVariance = 10;
// A stall is in doubt until so many reads have borne it out.
constexpr std::size_t kWitnesses = 6;
// A port loses bytes only when so many are waiting. A loss is reported from so many microseconds.
constexpr std::uint64_t kBacklog = 4000;
constexpr double kShortestLoss = 20'000;

// The first of a leg's pauses, and those pauses.
std::size_t first_pause(const Stretch& stretch, std::size_t leg) {
  return leg == 0 ? 0 : stretch.sightings[leg - 1].frame + 1;
}
std::span<const std::uint16_t> pauses_of(const Stretch& stretch, std::size_t leg) {
  const std::size_t first = first_pause(stretch, leg);
  return std::span(stretch.pauses).subspan(first, stretch.sightings[leg].frame + 1 - first);
}

// How often the adapter's timer ended a read in each kind of pause.
std::vector<double> count_cuts(const Stretch& stretch, std::size_t kinds) {
  std::vector<double> cuts(kinds);
  for (const Sighting& seen : stretch.sightings) {
    if (seen.cut && seen.frame + 1 < stretch.pauses.size())
      cuts[stretch.pauses[seen.frame + 1]] += 1;
  }
  return cuts;
}

}  // namespace

// Starts from variances so large that the reads are followed closely; learning shrinks them. The
// reads' times may leave open which of two neighbouring kinds is the long one, but the longer a
// pause is, the more often the adapter's timer ends in it.
void PauseFit::start_afresh(const Stretch& stretch) {
  const std::vector<Sighting>& seen = stretch.sightings;
  const std::vector<double> cuts = count_cuts(stretch, kinds_.size());
  for (std::size_t i = 0; i < kinds_.size(); ++i)
    kinds_[i].mean = stretch.timer * cuts[i] / (kinds_[i].count + 3);
  // A timer that keeps step with the bus's cycle also ends in some short pauses time and again.
  const double longest = std::ranges::max(kinds_, {}, &KindFit::mean).mean;
  for (KindFit& fit : kinds_) fit.mean *= std::pow(fit.mean / (longest + 1), 4);
  std::vector<double> unexplained(seen.size());
  std::vector<double> values(seen.size());
  for (std::size_t k = 1; k < seen.size(); ++k) {
    unexplained[k] = seen[k].idle - seen[k - 1].idle;
    for (const std::uint16_t pause : pauses_of(stretch, k)) unexplained[k] -= kinds_[pause].mean;
    values[k] = unexplained[k] / static_cast<double>(pauses_of(stretch, k).size());
  }
  const double each = quantile(values, 0.5);
  for (std::size_t k = 0; k < seen.size(); ++k)
    values[k] = std::abs(unexplained[k] - each * static_cast<double>(pauses_of(stretch, k).size()));
  noise_ = std::max(kLeastNoise, std::pow(quantile(values, 0.5), 2));
  const double variance = std::pow(quantile(values, 0.9), 2) / usual_frames_;
  widest_ = std::pow(quantile(values, 0.995), 2);
  const double cut_share = (std::accumulate(cuts.begin(), cuts.end(), 0.0) + 1) /
                           static_cast<double>(stretch.pauses.size());
  for (std::size_t i = 0; i < kinds_.size(); ++i) {
    KindFit& fit = kinds_[i];
    const double suspicion =
        std::min(1.0, fit.kind.stall_odds) *
        std::min(1.0, std::pow((cuts[i] + 3) / (cut_share * fit.count + 3), 2));
    fit.variance = std::pow(fit.kind.jitter, 2) + variance * suspicion + fit.mean * fit.mean;
    fit.freedom = std::pow(fit.kind.own_spread, 2) + widest_ * suspicion + fit.mean * fit.mean;
    fit.mean = std::max(fit.kind.least, fit.mean + each);
    fit.stalls = 0;
  }
  fresh_legs_ = seen.size();
  legs_since_afresh_ = 0;
  learn(stretch, kFreshRounds);
  // Stalls that keep coming show that a kind varies which was taken for steady too soon.
  const auto stalls = std::ranges::count_if(legs_, [](const Leg& leg) { return leg.stall > 0; });
  if (stalls < kStallsOfAVariance) return;
  for (KindFit& fit : kinds_) {
    if (fit.stalls > 0)
      fit.variance +=
          widest_ * std::min(1.0, fit.kind.stall_odds) * fit.stalls / static_cast<double>(stalls);
  }
  learn(stretch, 2 * kFreshRounds);
}

void PauseFit::learn(const Stretch& stretch, int rounds) {
  track(stretch);
  for (int round = 0; round < rounds; ++round) {
    model_doubt_ = fit_kind_means(stretch, legs_, kinds_);
    track(stretch);
    for (int pass = 0; pass < 3; ++pass) {
      fit_variances(stretch);
      track(stretch);
    }
  }
  legs_since_learning_ = 0;
}

void PauseFit::track(const Stretch& stretch) {
  legs_.resize(stretch.sightings.size());
  for (std::size_t k = 0; k < legs_.size(); ++k) {
    const Sighting& seen = stretch.sightings[k];
    Leg leg;
    for (const std::uint16_t pause : pauses_of(stretch, k)) {
      const KindFit& fit = kinds_[pause];
      leg.mean += fit.mean;
      leg.variance += fit.variance;
      leg.give += fit.mean - fit.kind.least;
    }
    double next = stretch.timer;
    if (seen.frame + 1 < stretch.pauses.size()) {
      // A timer is likelier to end in a long pause than in a short one.
      const KindFit& fit = kinds_[stretch.pauses[seen.frame + 1]];
      next = fit.mean + fit.variance / (fit.mean + std::sqrt(fit.variance));
    }
    const double within = std::min(seen.wait, stretch.timer);
    const double beyond = std::min(seen.wait + next, stretch.timer);
    const double wait = std::lerp(within, beyond, seen.at_end) / 2;
    leg.idle = seen.idle - wait;
    leg.noise = noise_ + std::lerp(within * within, beyond * beyond, seen.at_end) / 3 - wait * wait;
    legs_[k] = leg;
  }
  track_idle(legs_);
}

// MacKay's step for each variance: what was explained, over what could have been.
void PauseFit::fit_variances(const Stretch& stretch) {
  struct Sums {
    double pulls = 0;
    double weights = 0;
    double stalls = 0;
    std::size_t last_stall = 0;
  };
  std::vector<Sums> sums(kinds_.size());
  Sums reads;
  for (std::size_t k = 1; k < legs_.size(); ++k) {
    const Leg& leg = legs_[k];
    reads.pulls += leg.misfit * leg.misfit;
    reads.weights += leg.trust;
    for (const std::uint16_t pause : pauses_of(stretch, k)) {
      sums[pause].pulls += leg.pull * leg.pull;
      sums[pause].weights += leg.weight;
      if (leg.stall > 0 && std::exchange(sums[pause].last_stall, k) != k) sums[pause].stalls += 1;
    }
  }
  if (reads.weights > 0) noise_ = std::max(kLeastNoise, noise_ * reads.pulls / reads.weights);
  for (std::size_t i = 0; i < kinds_.size(); ++i) {
    KindFit& fit = kinds_[i];
    const double jitter = std::pow(fit.kind.jitter, 2);
    const double found = (std::pow(fit.variance, 2) * sums[i].pulls + kJitterWeight * jitter) /
                         (fit.variance * sums[i].weights + kJitterWeight);
    fit.variance = fit.kind.beside_damage ? jitter : std::max(jitter / 9, found);
    fit.stalls = sums[i].stalls;
  }
}

// The likeliest place in a leg for its stall.
std::size_t PauseFit::stalled_pause(const Stretch& stretch, std::size_t leg) const {
  const double length = legs_[leg].stall * legs_[leg].pull;
  const std::size_t first = first_pause(stretch, leg);
  const auto odds = [&](std::size_t i) {
    const KindFit& fit = kinds_[stretch.pauses[i]];
    if (length < 0) return fit.mean - fit.kind.least;
    double own = fit.kind.stall_odds * (1 + std::sqrt(fit.variance) / fit.kind.jitter);
    // The adapter's timer ends a read within any stall that outlasts it.
    if (i == first && leg > 0 && stretch.sightings[leg - 1].cut)
      own *= length > stretch.timer ? 1e6 : 1 + length / (fit.mean + 1);
    // Stalls that recur belong to the kind that most of their legs have.
    return std::log(own) + fit.stalls * fit.stalls / (fit.count + 10);
  };
  std::size_t best = first;
  for (std::size_t i = first + 1; i <= stretch.sightings[leg].frame; ++i) {
    if (odds(i) > odds(best)) best = i;
  }
  return best;
}

void PauseFit::place_leg(const Stretch& stretch, std::size_t k,
                         std::span<Placement> placements) const {
  const Leg& leg = legs_[k];
  const auto pauses = pauses_of(stretch, k);
  const std::size_t stalled =
      leg.stall > 0 ? stalled_pause(stretch, k) - first_pause(stretch, k) : pauses.size();
  const bool is_long = static_cast<double>(pauses.size()) > kLongLeg * usual_frames_;
  const auto has = [&](auto is_such) {
    return std::ranges::any_of(pauses, [&](auto pause) { return is_such(kinds_[pause]); });
  };
  const bool witnessed = k + kWitnesses < legs_.size();
  const bool backlog = stretch.sightings[k].bytes >= kBacklog;
  const bool lost = witnessed && backlog && leg.stall * leg.pull > kShortestLoss;
  const bool habit = leg.stall > 0 && kinds_[pauses[stalled]].stalls >= kStallsOfAHabit;
  const bool wild =
      leg.stall > 0 &&
      (!witnessed || backlog || has([](const KindFit& fit) { return fit.kind.beside_damage; }));
  // Several pauses that vary cannot be told apart in one late read.
  const auto varies = [this](const KindFit& fit) {
    return fit.variance > std::max(noise_ / 4, std::pow(4 * fit.kind.jitter, 2));
  };
  const bool unsure = wild || (is_long && (habit || (leg.variance > 4 * leg.noise && has(varies))));
  const double doubt_before = k == 0 ? leg.doubt + leg.variance : legs_[k - 1].doubt;
  double idle = leg.level;
  double after = 0;  // the variance of the pauses from the frame to the read
  for (std::size_t i = pauses.size(); i-- > 0;) {
    const double share = after / leg.variance;
    const double between = k == 0 ? 0 : after * (1 - share);
    placements[i] = {idle,
                     model_doubt_ + std::lerp(leg.doubt, doubt_before, share) + between,
                     unsure,
                     wild,
                     wild && witnessed && !backlog,
                     lost && i == stalled};
    const KindFit& fit = kinds_[pauses[i]];
    idle -= fit.mean + (fit.variance + (i == stalled ? leg.stall : 0)) * (k == 0 ? 0 : leg.pull);
    after += fit.variance;
  }
}

void PauseFit::place(const Stretch& stretch, std::size_t first,
                     std::vector<Placement>& placements) {
  const std::vector<Sighting>& seen = stretch.sightings;
  const auto first_leg = static_cast<std::size_t>(
      std::ranges::lower_bound(seen, first, {}, &Sighting::frame) - seen.begin());
  std::vector<double> sizes;
  sizes.reserve(seen.size());
  for (std::size_t k = 0; k < seen.size(); ++k)
    sizes.push_back(static_cast<double>(pauses_of(stretch, k).size()));
  usual_frames_ = quantile(sizes, 0.9);

  bool newcomer = false;
  for (KindFit& fit : kinds_) {
    fit.count = 0;
    if (fit.freedom > 0) continue;
    fit.mean = fit.kind.usual;
    fit.variance = std::pow(fit.kind.jitter, 2);
    fit.freedom = std::pow(fit.kind.own_spread, 2) + widest_;
    newcomer = true;
  }
  for (const std::uint16_t pause : stretch.pauses) kinds_[pause].count += 1;

  if (fresh_legs_ > 0) track(stretch);
  legs_since_learning_ += seen.size() - first_leg;
  const auto stalls_from = [this](std::size_t leg) {
    return static_cast<std::size_t>(std::ranges::count_if(
        std::span(legs_).subspan(leg), [](const Leg& one) { return one.stall > 0; }));
  };
  legs_since_afresh_ += seen.size() - first_leg;
  if (seen.size() >= 2 * fresh_legs_ ||
      (2 * legs_since_afresh_ >= seen.size() && stalls_from(first_leg) >= kStallsOfAChange)) {
    start_afresh(stretch);
  } else if (newcomer || legs_since_learning_ * 4 >= seen.size()) {
    learn(stretch, 1);
  }

  const std::size_t stalls = stalls_from(first_leg);
  changed_ = stalls >= kStallsOfAChange &&
             stalls * first_leg > 4 * (stalls_from(0) - stalls) * (seen.size() - first_leg);

  placements.resize(stretch.pauses.size());
  for (std::size_t k = std::min(first_leg, seen.size()) - (first_leg > 0 ? 1 : 0); k < seen.size();
       ++k)
    place_leg(stretch, k, std::span(placements).subspan(first_pause(stretch, k)));
  for (std::size_t i = seen.back().frame + 1; i < placements.size(); ++i) {
    const KindFit& fit = kinds_[stretch.pauses[i]];
    placements[i] = {placements[i - 1].idle + fit.mean, placements[i - 1].variance + fit.variance};
  }
}

int PauseFit::byte_time_misfit(const Stretch& stretch) const {
  // The bytes must leave room for the pauses. A read is never early, so the promptest ones tell.
  const std::span seen(stretch.sightings);
  const std::size_t third = seen.size() / 3;
  const auto promptest = [](auto some) { return std::ranges::min(some, {}, &Sighting::idle).idle; };
  double least = 0;
  for (std::size_t i = seen[third].frame; i < seen[seen.size() - third].frame; ++i)
    least += kinds_[stretch.pauses[i]].kind.least;
  if (promptest(seen.last(third)) - promptest(seen.first(third)) < least / 2) return -1;
  // At too high a rate, a read seems the later the further into its frame it ends.
  double products = 0;
  double squares = 0;
  for (std::size_t k = 0; k < legs_.size(); ++k) {
    products += seen[k].depth * legs_[k].misfit;
    squares += seen[k].depth * seen[k].depth * legs_[k].trust;
  }
  // Standard rates differ by a factor of two or more, part of which the fit has taken up.
  return products > squares / 4 + 4 * std::sqrt(squares) ? 1 : 0;
}

}  // namespace fieldtap::measure::inline stamps
