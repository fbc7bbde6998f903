#pragma once

// DP plants of all sizes, and how the models' word on them compares with their traffic.

#include <array>
#include <cmath>

#include "daemon/base/random.h"
#include "daemon/models/plant.h"
#include "daemon/models/tuning/plant_advice.h"
#include "tests/daemon/compare/traces.h"

namespace fieldtap::compare {

struct PlantShape {
  enum class Pace : std::uint8_t { kFree, kPaced, kConstant };

  int slaves = 5;
  BitRate rate{1'500'000};
  bool panel = false;
  bool records = false;  // the PLC reads its slaves' records by DP-V1
  Pace pace = Pace::kFree;
  std::uint64_t seed = 1;
};

// A PLC at address 2. A third of its slaves need some microseconds to answer, whatever the rate.
inline models::Scenario plant_of(const PlantShape& shape) {
  using namespace std::chrono_literals;
  constexpr std::array kSizes{0, 1, 2, 2, 4, 6, 12, 16, 32};
  const BitRate rate = shape.rate;
  base::Random random(shape.seed);
  const models::TimeRange quick{rate.time_of(20), rate.time_of(30)};
  models::Master plc{.jitter = rate.time_of(3), .ack_delay = quick, .start_up = false};
  for (int i = 0; i < shape.slaves; ++i) {
    const Duration needs = from_seconds((i % 3 == 1 ? 30e-6 : 1e-6) * (1 + random.uniform()));
    plc.slaves.push_back({.address = Address(3 + i),
                          .inputs = kSizes[1 + random.below(kSizes.size() - 1)],
                          .outputs = kSizes[random.below(kSizes.size())],
                          .reply_delay = models::TimeRange{rate.time_of(11) + needs * 8 / 10,
                                                           rate.time_of(12) + needs}});
  }
  if (shape.records) {
    plc.jobs.push_back({.kind = models::Job::Kind::kDpv1,
                        .to = {Address{3}, Address{4}},
                        .arrivals = models::Arrivals::between(180ms, 220ms),
                        .reply = {20, 60},
                        .processing = {5ms, 15ms}});
  }
  models::Scenario plant{.bit_rate = rate};
  if (shape.panel) {
    const auto period = std::max<Duration>(100ms, rate.time_of(150'000));
    plant.stations.push_back(
        {.address = Address{1},
         .master = models::Master{
             .jitter = plc.jitter,
             .ack_delay = quick,
             .start_up = false,
             .jobs = {{.to = {Address{2}},
                       .arrivals = models::Arrivals::between(period, period * 21 / 20),
                       .burst = {2 + static_cast<int>(random.below(4))},
                       .request = {43},
                       .reply = {38, 220},
                       .processing = {3ms, 12ms}}}}});
  }
  plant.stations.push_back({.address = Address{2}, .master = plc});
  const Duration list = plant.cyclic_time();
  plant.ttr = rate.time_of(std::round(40'000 + 2.5 * rate.bits_in(list)));
  const Duration pace =
      std::chrono::ceil<std::chrono::milliseconds>(list * 3 / 2 + rate.time_of(3000));
  if (shape.pace == PlantShape::Pace::kPaced)
    plant.stations.back().master->min_slave_interval = pace;
  if (shape.pace == PlantShape::Pace::kConstant) plant.stations.back().master->cycle = pace;
  return plant;
}

// For about so many cycles.
inline measure::Measurements heard(const models::Scenario& plant, int cycles,
                                   TraceOptions options = {}) {
  const models::Master& plc = *plant.stations.back().master;
  options.duration = cycles * std::max({plant.cyclic_time() * 11 / 10, plc.min_slave_interval,
                                        plc.cycle.value_or(Duration{})});
  return trace_of(plant, options).measurements;
}

// Through its file, as a user gets it.
inline models::Scenario fit_of(const measure::Measurements& measurements) {
  return models::read_scenario(to_toml(assess(measurements, {.steps = 0}).fit), "fitted");
}

inline models::Prediction predicted(const models::Scenario& plant, std::uint64_t steps = 200'000) {
  return models::simulate_with_slaves(plant, {.max_steps = steps, .precision = 0});
}

// The worst over the slaves.
struct UpdateErrors {
  double mean = 0;  // as shares of what was measured
  double p99 = 0;
  double bound_used = 0;  // the longest update over the worst case

  UpdateErrors(const models::Prediction& prediction, const measure::Measurements& truth) {
    for (const models::SlavePrediction& slave : prediction.slaves) {
      const measure::Distribution& real = station_stats(truth, slave.address).update_interval;
      const models::Estimate& update = slave.update_interval.value();
      mean = std::max(mean, std::abs(update.mean_us / real.mean_us() - 1));
      p99 = std::max(
          p99, std::abs(*update.quantile_us(0.99) / to_microseconds(real.quantile(0.99)) - 1));
      bound_used =
          std::max(bound_used, to_seconds(real.max()) / to_seconds(slave.worst_case.value()));
    }
  }
};

// The slowest slave's mean, and the longest update of any, in microseconds.
inline std::pair<double, double> updates_in(const measure::Measurements& measurements) {
  std::pair<double, double> worst;
  for (const auto& [address, stats] : measurements.statistics.stations) {
    worst.first = std::max(worst.first, stats.update_interval.mean_us());
    worst.second = std::max(worst.second, to_microseconds(stats.update_interval.max()));
  }
  return worst;
}

// Something that one setting cures.
enum class Ailment : std::uint8_t {
  kShortTtr,
  kLongSlotTime,
  kBursts,
  kSlowPace,
  kSlowRate,
  kShortWatchdog
};

struct AilingPlant {
  models::Scenario plant;
  AssessOptions options;
};

inline AilingPlant ailing(PlantShape shape, Ailment ailment) {
  shape.panel = ailment == Ailment::kBursts;
  shape.pace = ailment == Ailment::kSlowPace ? PlantShape::Pace::kPaced : PlantShape::Pace::kFree;
  AilingPlant ill{.plant = plant_of(shape)};
  models::Scenario& plant = ill.plant;
  models::Master& plc = *plant.stations.back().master;
  const Duration list = plant.cyclic_time();
  switch (ailment) {
    case Ailment::kShortTtr:
      // Each cut costs a round of these.
      for (const int address : {1, 0}) {
        plant.stations.insert(
            plant.stations.begin(),
            {.address = Address(address), .master = models::Master{.start_up = false}});
      }
      plant.ttr = shape.rate.time_of(300);
      break;
    case Ailment::kLongSlotTime:
      plc.slot_time =
          shape.rate.time_of(std::min(16'000.0, std::round(shape.rate.bits_in(list)) + 2000));
      break;
    case Ailment::kBursts:
      plant.stations.front().master->jobs.front().burst = {8};
      ill.options.deadline = list * 3 / 2 + shape.rate.time_of(9000);
      break;
    case Ailment::kSlowPace:
      ill.options.deadline = plc.min_slave_interval * 9 / 10;
      break;
    case Ailment::kSlowRate:
      ill.options.deadline = list * 9 / 10;
      break;
    case Ailment::kShortWatchdog:
      plc.start_up = true;
      plc.slaves.back().watchdog =
          std::chrono::ceil<std::chrono::milliseconds>(list + shape.rate.time_of(800));
      break;
  }
  return ill;
}

// What came of following the first advice.
struct Cure {
  models::Advice advice;
  double mean_error = 0;     // of the promise, as a share of what was measured
  double longest_error = 0;  // likewise; positive where it was longer than promised
  double growth = 0;         // of the longest update, as a share
  bool misses = false;       // a deadline is still missed
  bool asks_again = false;
};

inline std::optional<Cure> follow_advice(AilingPlant ill, const PlantShape& shape, int cycles) {
  const measure::Measurements before = heard(ill.plant, cycles);
  const std::vector<models::Advice> all = assess(before, ill.options).plant_advice;
  if (all.empty()) return std::nullopt;
  Cure cure{.advice = all.front()};
  if (cure.advice.rate) {
    PlantShape faster = shape;
    faster.rate = *cure.advice.rate;
    ill.plant = plant_of(faster);
  } else {
    models::apply(cure.advice, ill.plant);
  }
  const measure::Measurements after = heard(ill.plant, cycles, {.seed = 2});
  const auto [mean, longest] = updates_in(after);
  cure.mean_error = std::abs(cure.advice.mean_update_us / mean - 1);
  cure.longest_error = 1 - cure.advice.longest_update_us / longest;
  cure.growth = longest / updates_in(before).second - 1;
  cure.misses = ill.options.deadline && longest > to_microseconds(*ill.options.deadline);
  cure.asks_again = !assess(after, ill.options).plant_advice.empty();
  return cure;
}

}  // namespace fieldtap::compare
