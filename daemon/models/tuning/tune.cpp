#include "daemon/models/tuning/tune.h"

#include <algorithm>
#include <array>
#include <map>
#include <utility>

#include <fmt/format.h>

#include "daemon/models/plant.h"
#include "daemon/models/predict.h"
#include "daemon/models/simulation/simulation.h"
#include "daemon/models/tuning/goal.h"
#include "daemon/models/tuning/plant_advice.h"
#include "daemon/models/tuning/timer_space.h"

namespace fieldtap::models::inline tuning {
namespace {

using Timers = TimerSpace::Timers;

constexpr int kSweepPoints = 32;
constexpr int kZoomPoints = 12;
constexpr std::size_t kPopulation = 24;
constexpr int kMaxGenerations = 30;
constexpr std::size_t kCommonFinalists = 3;
constexpr std::size_t kEvolvedFinalists = 6;
constexpr std::size_t kMaxConfirmations = 3;
constexpr double kLeastGain = 0.001;
// Shares of the limit on steps: for each sweep point, for the search and its polish, for each
// finalist, and for each confirmation.
constexpr double kSweepShare = 0.005;
constexpr double kSearchShare = 0.28;
constexpr double kPolishShare = 0.14;
constexpr double kFinalistShare = 0.018;
constexpr double kConfirmationShare = 0.04;

class Tuner {
 public:
  Tuner(const Scenario& scenario, const TuneOptions& options)
      : scenario_(scenario),
        options_(options),
        space_(scenario, options.common_timer),
        goal_(scenario, options),
        random_(options.seed) {}

  Tuning run() {
    const double centre = sweep_common();
    std::vector<Timers> finalists = best_of(kCommonFinalists);
    if (space_.size() > 1) {
      search(centre);
      for (Timers& timers : best_of(kEvolvedFinalists)) finalists.push_back(std::move(timers));
    }
    if (const auto present = space_.present()) finalists.push_back(*present);
    begin("selection", share(kFinalistShare));
    for (const Timers& timers : finalists) score(timers);
    return confirm();
  }

 private:
  std::uint64_t share(double part) const {
    return static_cast<std::uint64_t>(part * static_cast<double>(options_.max_steps));
  }

  // All settings of a stage meet the same arrivals, so that their difference is not noise.
  void begin(std::string_view stage, std::uint64_t steps, bool brief = false) {
    stage_ = stage;
    run_ = {.seed = random_.next(),
            .max_steps = std::max(steps, kMinSimulationSteps),
            .precision = 0,
            .stop = options_.stop};
    brief_ = brief;
    scores_.clear();
  }

  Prediction simulate(const Scenario& scenario) {
    Prediction prediction = stage_ == "confirmation" ? simulate_with_slaves(scenario, run_)
                                                     : run_simulation(scenario, run_);
    steps_ += prediction.effort->steps;
    const double done = static_cast<double>(steps_) / static_cast<double>(options_.max_steps);
    if (options_.progress) options_.progress({stage_, std::min(done, 0.99)});
    return prediction;
  }

  double score(const Timers& timers) {
    if (const auto known = scores_.find(timers); known != scores_.end()) return known->second;
    ++tried_;
    const Scenario tuned = space_.scenario_with(timers);
    return scores_[timers] = goal_.score(tuned, simulate(tuned), brief_);
  }

  // This stage's best, with one setting for each score: equal scores mean equal behaviour.
  std::vector<Timers> best_of(std::size_t count) const {
    std::map<double, Timers, std::greater<>> ranked;
    // The largest timers of a tie leave the most room.
    for (const auto& [timers, value] : scores_) ranked[value] = timers;
    std::vector<Timers> best;
    for (auto& [value, timers] : ranked) {
      if (best.size() < count) best.push_back(std::move(timers));
    }
    return best;
  }

  // Tries one value for all timers, then looks closer around the best. Returns its gene.
  double sweep_common() {
    begin("sweep", share(space_.size() > 1 ? kSweepShare : 2 * kSweepShare));
    double best = 0;
    double best_score = -2;
    const auto scan = [&](double from, double to, int points) {
      for (int i = 0; i < points; ++i) {
        const double gene = std::clamp(from + (to - from) * i / (points - 1), 0.0, 1.0);
        const double value = score(space_.timers_of(Genome(space_.size(), gene)));
        if (value < best_score) continue;
        best = gene;
        best_score = value;
      }
    };
    scan(0, 1, kSweepPoints);
    double reach = 1.0 / (kSweepPoints - 1);
    for (int zoom = space_.size() > 1 ? 1 : 2; zoom > 0; --zoom) {
      scan(best - reach, best + reach, kZoomPoints);
      reach *= 2.0 / (kZoomPoints - 1);
    }
    return best;
  }

  void search(double centre) {
    // A large ring needs longer runs, and so gets fewer generations.
    const std::uint64_t ring = scenario_.stations.size() + scenario_.queue_count();
    const std::uint64_t budget = share(kSearchShare) / kPopulation;
    const std::uint64_t steps = std::clamp(4000 * ring, budget / (kMaxGenerations + 1), budget / 6);
    begin("search", steps, true);
    std::vector<Genome> population(kPopulation, Genome(space_.size(), centre));
    for (std::size_t i = 1; i < kPopulation; ++i) {
      const double reach = static_cast<double>(i) / kPopulation;
      for (double& gene : population[i]) {
        gene = std::clamp(gene + reach * (random_.uniform() - 0.4), 0.0, 1.0);
      }
    }
    const int generations = static_cast<int>(budget / run_.max_steps) - 1;
    polish(evolve(std::move(population), generations, random_,
                  [this](const Genome& genome) { return score(space_.timers_of(genome)); }));
  }

  // Fixed service times make fitness a staircase, on whose flat steps a population stalls. So each
  // timer in turn tries steps of several sizes.
  void polish(Genome best) {
    constexpr std::array kMoves{-0.4,  0.4,  -0.2,   0.2,   -0.1,   0.1,
                                -0.05, 0.05, -0.025, 0.025, -0.012, 0.012};
    const std::uint64_t until = steps_ + share(kPolishShare);
    for (bool improved = true; std::exchange(improved, false);) {
      for (std::size_t gene = 0; gene < best.size(); ++gene) {
        for (const double move : kMoves) {
          if (steps_ >= until) return;
          Genome moved = best;
          moved[gene] = std::clamp(best[gene] + move, 0.0, 1.0);
          if (score(space_.timers_of(moved)) <= score(space_.timers_of(best))) continue;
          best = std::move(moved);
          improved = true;
        }
      }
    }
  }

  // The best finalists and, should they starve a queue on fresh numbers, the largest timers.
  std::vector<Timers> shortlist() {
    std::vector<Timers> ranked = best_of(kMaxConfirmations);
    const auto present = space_.present();
    // A change that gains next to nothing is not worth making.
    if (present && scores_[*present] >= std::max(0.0, scores_[ranked.front()] - kLeastGain)) {
      std::erase(ranked, *present);
      ranked.insert(ranked.begin(), *present);
      ranked.resize(std::min(ranked.size(), kMaxConfirmations));
    }
    if (scores_[ranked.front()] < 0) {
      ranked.resize(1);
    } else if (ranked.size() == kMaxConfirmations) {
      ranked.back() = space_.timers_of(Genome(space_.size(), 1));
    }
    return ranked;
  }

  Tuning confirm() {
    const std::vector<Timers> ranked = shortlist();
    begin("confirmation", share(kConfirmationShare));
    Tuning tuning{.before = simulate(scenario_), .goal = goal_.describe()};
    for (const Timers& timers : ranked) {
      tuning.scenario = space_.scenario_with(timers);
      tuning.settings = space_.settings_with(timers);
      tuning.changed = timers != space_.present();
      tuning.after = tuning.changed ? simulate(tuning.scenario) : tuning.before;
      const bool sure = tuning.after.notes.empty();
      if (sure && goal_.score(tuning.scenario, tuning.after, false) >= 0) break;
    }
    const double before = goal_.score(scenario_, tuning.before, false);
    const double after = goal_.score(tuning.scenario, tuning.after, false);
    tuning.goal_met = goal_.met(tuning.after);
    const bool gained = after > before || (tuning.goal_met == true && before >= 1);
    if (const auto present = space_.present(); present && !gained) {
      tuning.scenario = scenario_;
      tuning.settings = space_.settings_with(*present);
      tuning.changed = false;
      tuning.after = tuning.before;
      tuning.goal_met = goal_.met(tuning.after);
    }
    tuning.fitness_before = deadline_fitness(scenario_, tuning.before);
    tuning.fitness_after = deadline_fitness(scenario_, tuning.after);
    tuning.settings_tried = tried_;
    tuning.steps = steps_;
    add_verdict(tuning, std::max(before, after) < 0);
    return tuning;
  }

  void add_verdict(Tuning& tuning, bool starves) const {
    const std::string aim = options_.max_mean_delay ? "the limit on delay" : "the deadlines";
    if (starves) {
      tuning.findings.emplace_back(
          "No setting was found that keeps the queues stable. Lower the load or raise the bit "
          "rate.");
    } else if (tuning.goal_met == false) {
      tuning.findings.push_back(fmt::format(
          "No setting was found that meets {}{}. This is the best compromise; to do better, lower "
          "the load or raise the bit rate.",
          aim, options_.allow_starvation ? "" : " and keeps every queue stable"));
    } else if (tuning.goal_met) {
      tuning.findings.push_back(fmt::format("This setting meets {}.", aim));
    }
    if (!tuning.changed)
      tuning.findings.emplace_back("The present timers are as good as any found.");
  }

  const Scenario& scenario_;
  const TuneOptions& options_;
  TimerSpace space_;
  TuningGoal goal_;
  base::Random random_;

  std::string_view stage_;
  SimulationOptions run_;
  bool brief_ = false;
  std::map<Timers, double> scores_;
  std::uint64_t tried_ = 0;
  std::uint64_t steps_ = 0;
};

void add_prices(Tuning& tuning) {
  for (const QueuePrediction& after : tuning.after.priorities) {
    const QueuePrediction& before = *tuning.before.priority(after.priority);
    if (after.stable && !before.stable) {
      tuning.findings.push_back(fmt::format("Priority {} no longer starves.", after.priority));
    } else if (before.wait && after.wait && after.wait->mean_us > 1.05 * before.wait->mean_us) {
      tuning.findings.push_back(fmt::format("Priority {} pays: its mean wait rises from {} to {}.",
                                            after.priority,
                                            to_string(from_seconds(before.wait->mean_us / 1e6)),
                                            to_string(from_seconds(after.wait->mean_us / 1e6))));
    }
  }
}

}  // namespace

Tuning tune(const Scenario& scenario, const TuneOptions& options) {
  validate(scenario);
  if (options.max_steps < kMinTuningSteps || options.max_steps > kMaxSimulationSteps) {
    throw UserError(fmt::format("the limit on steps must be between {} and {}", kMinTuningSteps,
                                kMaxSimulationSteps));
  }
  if (scenario.is_plant()) return tune_plant(scenario, options);
  // Below this, a sweep point would see too few rotations to tell starvation from chance.
  const std::uint64_t needed = 40'000 * (scenario.stations.size() + scenario.queue_count());
  if (options.max_steps < needed && traits(scenario.protocol).has_token()) {
    throw UserError(fmt::format("the scenario is too large to tune in {} steps; allow {} or more",
                                options.max_steps, needed));
  }
  Tuning tuning = Tuner(scenario, options).run();
  for (std::string& finding : findings_of(tuning.scenario, tuning.after)) {
    tuning.findings.push_back(std::move(finding));
  }
  add_prices(tuning);
  if (options.progress) options.progress({"confirmation", 1});
  return tuning;
}

}  // namespace fieldtap::models::inline tuning
