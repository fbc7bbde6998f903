#include "daemon/models/tuning/genetic.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fieldtap::models::inline tuning {
namespace {

constexpr double kCrossoverChance = 0.8;
// For each child. The paper's 0.01 a gene would hardly ever act in a search as short as ours.
constexpr double kMutationChance = 0.5;
constexpr double kCopiesOfTheBest = 2;

// The expected copies of each: one for the mean fitness, kCopiesOfTheBest for the best.
std::vector<double> scale_linearly(std::vector<double> fitness) {
  const auto size = static_cast<double>(fitness.size());
  const double mean = std::reduce(fitness.begin(), fitness.end()) / size;
  const double lead = std::ranges::max(fitness) - mean;
  for (double& value : fitness) {
    value = lead > 1e-12 ? std::max(0.0, 1 + (kCopiesOfTheBest - 1) * (value - mean) / lead) : 1;
  }
  const double sum = std::reduce(fitness.begin(), fitness.end());
  for (double& value : fitness) value *= size / sum;
  return fitness;
}

// Whole copies are certain, and the fractions are chances. The result is shuffled.
std::vector<Genome> select_parents(const std::vector<Genome>& population,
                                   const std::vector<double>& copies, base::Random& random) {
  std::vector<Genome> parents;
  for (std::size_t i = 0; i < population.size(); ++i) {
    parents.insert(parents.end(), static_cast<std::size_t>(copies[i]), population[i]);
  }
  while (parents.size() < population.size()) {
    const std::size_t i = random.below(population.size());
    if (random.chance(copies[i] - std::floor(copies[i]))) parents.push_back(population[i]);
  }
  for (std::size_t i = parents.size(); i > 1; --i) {
    std::swap(parents[i - 1], parents[random.below(i)]);
  }
  return parents;
}

// Children may lie a little outside their parents, or the population could only shrink.
void cross(Genome& a, Genome& b, base::Random& random) {
  for (std::size_t i = 0; i < a.size(); ++i) {
    const double move = (1.5 * random.uniform() - 0.25) * (b[i] - a[i]);
    a[i] = std::clamp(a[i] + move, 0.0, 1.0);
    b[i] = std::clamp(b[i] - move, 0.0, 1.0);
  }
}

// Steps shrink as `progress` goes from 0 to 1.
void mutate(Genome& genome, double progress, base::Random& random) {
  double& gene = genome[random.below(genome.size())];
  const double bound = random.chance(0.5) ? 1 : 0;
  gene += (bound - gene) * (1 - std::pow(random.uniform(), 1 - progress));
}

}  // namespace

Genome evolve(std::vector<Genome> population, int generations, base::Random& random,
              const std::function<double(const Genome&)>& fitness) {
  for (int generation = 0;; ++generation) {
    std::vector<double> scores(population.size());
    std::ranges::transform(population, scores.begin(), fitness);
    Genome best = population[std::ranges::max_element(scores) - scores.begin()];
    if (generation >= generations) return best;

    population = select_parents(population, scale_linearly(std::move(scores)), random);
    for (std::size_t i = 0; i + 1 < population.size(); i += 2) {
      if (random.chance(kCrossoverChance)) cross(population[i], population[i + 1], random);
    }
    const double progress = static_cast<double>(generation) / generations;
    for (Genome& child : population) {
      if (random.chance(kMutationChance)) mutate(child, progress, random);
    }
    population.front() = std::move(best);
  }
}

}  // namespace fieldtap::models::inline tuning
