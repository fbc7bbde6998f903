#include "daemon/diagnose/chance/shares.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace fieldtap::diagnose::inline chance {
namespace {

// Natural logarithms of the odds against chance, after allowing for the choice among stations.
constexpr double kProof = 7;
constexpr double kHint = 2.5;
constexpr double kProofWithMasters = 9;
// How many times as often the culprits must be hit as the rest. A master sends on through noise
// that leaves its slaves nothing to answer, so it needs more.
constexpr double kRateOfASlave = 3;
constexpr double kRateOfAMaster = 5;
constexpr std::size_t kSlavesToCompare = 4;

Sender sum_of(std::span<const Sender> senders) {
  Sender sum;
  for (const Sender& each : senders) {
    sum.damage += each.damage;
    sum.turns += each.turns;
    sum.bytes += each.bytes;
  }
  return sum;
}

double share_of(const Sender& part, const Sender& all) {
  return std::max(
      {part.turns / std::max(all.turns, 1.0), part.bytes / std::max(all.bytes, 1.0), 1e-6});
}

// The likelihood ratio of two rates against one, which bounds the binomial tail.
double surprise(const Sender& part, const Sender& all, double least_rate) {
  const double share = share_of(part, all);
  const auto hits = static_cast<double>(part.damage);
  const auto others = static_cast<double>(all.damage - part.damage);
  if (part.damage < 2 || share >= 1 || hits / share < least_rate * others / (1 - share)) return 0;
  const double total = hits + others;
  return hits * std::log(hits / (total * share)) +
         (others > 0 ? others * std::log(others / (total * (1 - share))) : 0);
}

struct Suspects {
  std::vector<Sender> senders;
  double score = 0;
  double log_choices = 0;
};

// The likeliest group is always that of the highest rates.
Suspects worst_of(std::vector<Sender> candidates, const Sender& all, double least_rate) {
  std::ranges::stable_sort(candidates, std::greater{}, [&](const Sender& each) {
    return static_cast<double>(each.damage) / share_of(each, all);
  });
  Suspects best;
  double log_choices = 0;
  for (std::size_t size = 1; size <= candidates.size() && candidates[size - 1].damage > 0; ++size) {
    log_choices +=
        std::log(static_cast<double>(candidates.size() - size + 1) / static_cast<double>(size));
    const auto group = std::span(candidates).first(size);
    const double score = surprise(sum_of(group), all, least_rate) - log_choices;
    if (score > best.score) best = {{group.begin(), group.end()}, score, log_choices};
  }
  return best;
}

std::vector<Sender> next_culprits(const std::vector<Sender>& senders) {
  std::vector<Sender> slaves;
  std::vector<Sender> masters;
  for (const Sender& each : senders) (each.master ? masters : slaves).push_back(each);
  const Sender all = sum_of(senders);
  if (slaves.size() < kSlavesToCompare) {
    Suspects suspects = worst_of(senders, all, kRateOfAMaster);
    return suspects.score > kProof ? suspects.senders : std::vector<Sender>{};
  }
  // Damage on the replies of all slaves alike is none of theirs, so they are held against each
  // other.
  Suspects suspects = worst_of(slaves, sum_of(slaves), kRateOfASlave);
  const double with_masters =
      surprise(sum_of(suspects.senders), all, kRateOfASlave) - suspects.log_choices;
  if (suspects.score > kProof || (suspects.score > kHint && with_masters > kProofWithMasters))
    return suspects.senders;
  suspects = worst_of(masters, all, kRateOfAMaster);
  return suspects.score > kProof ? suspects.senders : std::vector<Sender>{};
}

}  // namespace

std::vector<Sender> single_out(std::vector<Sender> senders) {
  std::vector<Sender> culprits;
  for (auto next = next_culprits(senders); !next.empty(); next = next_culprits(senders)) {
    for (const Sender& each : next) {
      culprits.push_back(each);
      std::erase_if(senders, [&](const Sender& other) { return other.address == each.address; });
    }
  }
  std::ranges::sort(culprits, {}, &Sender::address);
  return culprits;
}

}  // namespace fieldtap::diagnose::inline chance
