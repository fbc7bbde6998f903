#pragma once

#include <functional>
#include <vector>

#include "daemon/base/random.h"

namespace fieldtap::models::inline tuning {

// Each gene is in [0, 1].
using Genome = std::vector<double>;

// The real-coded genetic algorithm of Kim, Lee and Lee: stochastic remainder selection on linearly
// scaled fitness, elitism, arithmetic crossover and non-uniform mutation. Returns the fittest.
Genome evolve(std::vector<Genome> population, int generations, base::Random& random,
              const std::function<double(const Genome&)>& fitness);

}  // namespace fieldtap::models::inline tuning
