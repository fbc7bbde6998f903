#include "daemon/models/tuning/plant_advice.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/format.h>

#include "daemon/models/plant.h"
#include "daemon/models/predict.h"
#include "daemon/models/profibus/changes.h"
#include "daemon/models/profibus/worst_case.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::models::inline tuning {
namespace {

using Setting = Advice::Setting;

// A change is worth making if it takes a tenth off the updates.
constexpr double kWorthwhile = 0.9;
// Where only the simulation vouches for a deadline, it must leave this much room.
constexpr double kMostOfADeadline = 0.96;
constexpr double kMostOfAWatchdog = 0.8;
// By how much acyclic traffic may be slowed for the sake of the polls.
constexpr double kMostSlowdown = 4;
constexpr int kTtrsTried = 20;
// A master needs so long between the longest reply delay and its slot time.
constexpr double kSlotMarginBits = 15;

std::string in_words(double microseconds) { return to_string(from_seconds(microseconds / 1e6)); }

double two_digits_up(double value) {
  const double step = std::pow(10, std::floor(std::log10(value)) - 1);
  return std::ceil(value / step - 1e-6) * step;
}

struct Trial {
  Advice advice;
  Prediction prediction;
  Outlook outlook;

  // Lower is better.
  double cost() const { return outlook.mean * std::sqrt(outlook.longest); }
};

class Adviser {
 public:
  Adviser(const Scenario& plant, const AdviceOptions& options)
      : plant_(plant),
        options_(options),
        present_{.prediction = simulate_with_slaves(plant, options.simulation)} {
    present_.outlook = outlook_of(present_.prediction);
    if (present_.outlook.mean == 0) return;
    present_.outlook.mean = options.mean_seen_us.value_or(present_.outlook.mean);
    present_.outlook.longest = options.longest_seen_us.value_or(present_.outlook.longest);
  }

  std::vector<Advice> run() {
    std::vector<Advice> all;
    if (present_.outlook.mean == 0) return all;
    const auto take = [&](std::optional<Advice> advice) {
      if (advice) all.push_back(std::move(*advice));
      return advice.has_value();
    };
    const bool misses = present_.outlook.past_deadline > options_.max_miss;
    // The least troublesome cure comes first.
    const bool cured = misses && (take(shorter_pace()) || take(ttr_for_deadlines()) ||
                                  take(shorter_slot_time(true)) || take(higher_rate()));
    if (!cured && !take(longer_ttr())) take(shorter_slot_time(false));
    take(longer_slot_time());
    take(longer_watchdog());
    return all;
  }

  const Prediction& present() const { return present_.prediction; }
  std::uint64_t tried() const { return tried_; }

 private:
  Trial attempt(Advice advice) {
    ++tried_;
    Scenario changed = plant_;
    apply(advice, changed);
    Trial trial{std::move(advice), simulate_with_slaves(changed, options_.simulation), {}};
    trial.outlook = outlook_of(trial.prediction);
    trial.advice.mean_update_us = trial.outlook.mean;
    trial.advice.longest_update_us = trial.outlook.longest;
    trial.advice.worst_update_us = trial.outlook.worst.value_or(0);
    return trial;
  }

  bool meets_deadlines(const Outlook& outlook) const {
    if (options_.max_miss > 0) return outlook.past_deadline <= options_.max_miss / 2;
    return outlook.past_deadline == 0 &&
           (outlook.deadlines_safe || outlook.deadline_used <= kMostOfADeadline);
  }

  bool keeps_acyclic_traffic(const Trial& trial) const {
    if (!trial.prediction.stable() && present_.prediction.stable()) return false;
    for (std::size_t i = 0; i < plant_.stations.size(); ++i) {
      const auto& before = present_.prediction.stations[i].job_time;
      const auto& after = trial.prediction.stations[i].job_time;
      if (!before) continue;
      double period_us = std::numeric_limits<double>::max();
      for (const Job& job : plant_.stations[i].master->jobs)
        period_us = std::min(period_us, 1e6 / std::max(job.arrivals.per_second(), 1e-9));
      const double allowed =
          std::max(1.1 * before->mean_us, std::min(kMostSlowdown * before->mean_us, period_us / 2));
      if (!after || after->mean_us > allowed) return false;
    }
    return true;
  }

  bool is_a_gain(const Trial& trial) const {
    const Outlook& now = present_.outlook;
    return trial.cost() <= kWorthwhile * present_.cost() && trial.outlook.mean <= 1.01 * now.mean &&
           trial.outlook.longest <= now.longest &&
           trial.outlook.past_deadline <= now.past_deadline && keeps_acyclic_traffic(trial);
  }

  // `setting` is a sentence without its full stop, and `more` are whole sentences.
  Advice worded(Trial trial, std::string_view setting, std::string_view more = {}) const {
    const bool cures =
        present_.outlook.past_deadline > options_.max_miss && meets_deadlines(trial.outlook);
    std::string text = fmt::format(
        "{}. In a simulation, the slowest slave is then updated every {} instead of {}, and the "
        "longest update takes {} instead of {}{}.",
        setting, in_words(trial.outlook.mean), in_words(present_.outlook.mean),
        in_words(trial.outlook.longest), in_words(present_.outlook.longest),
        cures ? ", which meets the deadlines" : "");
    if (cures && !trial.outlook.deadlines_safe && trial.outlook.worst) {
      text += fmt::format(" The worst case, {} with everything at its longest at once, would not.",
                          in_words(*trial.outlook.worst));
    }
    for (std::size_t i = 0; i < plant_.stations.size(); ++i) {
      const auto& before = present_.prediction.stations[i].job_time;
      const auto& after = trial.prediction.stations[i].job_time;
      if (!before || !after || after->mean_us < 1.2 * before->mean_us) continue;
      text += fmt::format(" Master {}'s acyclic requests then take {} instead of {}.",
                          plant_.stations[i].address, in_words(after->mean_us),
                          in_words(before->mean_us));
    }
    trial.advice.text = more.empty() ? text : fmt::format("{} {}", text, more);
    return std::move(trial.advice);
  }

  std::string bits_text(Duration time) const {
    return fmt::format("{:.0f} bit times ({})", plant_.bit_rate.bits_in(time), to_string(time));
  }

  // Falling from one that never runs out to one that leaves a quiet bus just time for GAP polls.
  std::vector<Duration> ttrs() const {
    const BitRate rate = plant_.bit_rate;
    const double least = 1.25 * rate.bits_in(plant_.idle_rotation() + plant_.cyclic_time());
    const double most =
        std::clamp(rate.bits_in(profibus::ample_ttr(plant_).value_or(rate.time_of(8 * least))),
                   2 * least, 30 * least);
    std::vector<Duration> values;
    for (int i = 0; i < kTtrsTried; ++i) {
      const double bits = most * std::pow(least / most, i / (kTtrsTried - 1.0));
      const Duration ttr = rate.time_of(std::max(256.0, two_digits_up(bits)));
      if (values.empty() || ttr < values.back()) values.push_back(ttr);
    }
    return values;
  }

  Advice ttr_worded(Trial trial) const {
    const std::string setting = "Set TTR to " + bits_text(trial.advice.value) +
                                (plant_.stations.size() > 1 ? " in every master" : "");
    return worded(std::move(trial), setting);
  }

  // The longest that does it, since acyclic traffic pays for a shorter one.
  std::optional<Advice> ttr_for_deadlines() {
    for (const Duration ttr : ttrs()) {
      Trial trial = attempt({.setting = Setting::kTtr, .value = ttr});
      if (meets_deadlines(trial.outlook) && keeps_acyclic_traffic(trial))
        return ttr_worded(std::move(trial));
    }
    return std::nullopt;
  }

  std::optional<Advice> longer_ttr() {
    const auto cut = [](const StationPrediction& each) { return each.cut_share > 0.01; };
    if (std::ranges::none_of(present_.prediction.stations, cut)) return std::nullopt;
    Duration now = Duration::max();
    for (const Station& station : plant_.stations)
      now = std::min(now, plant_.ttr_of(station).value_or(now));
    std::optional<Trial> best;
    for (const Duration ttr : ttrs()) {
      if (ttr <= now) break;
      Trial trial = attempt({.setting = Setting::kTtr, .value = ttr});
      if (is_a_gain(trial) && (!best || trial.cost() < 0.98 * best->cost()))
        best = std::move(trial);
    }
    return best ? std::optional(ttr_worded(std::move(*best))) : std::nullopt;
  }

  std::optional<Advice> shorter_pace() {
    for (const Station& station : plant_.stations) {
      const Master& master = *station.master;
      const Duration pace = master.cycle.value_or(master.min_slave_interval);
      const Outlook own = outlook_of(present_.prediction, station.address);
      if (pace == Duration{} || own.past_deadline <= options_.max_miss) continue;
      const double deadline_us = own.longest / std::max(own.deadline_used, 1e-9);
      for (const double share : {0.9, 0.8, 0.7, 0.6, 0.5, 0.3}) {
        const Duration value = from_seconds(two_digits_up(share * deadline_us) / 1e6);
        if (value >= pace) continue;
        Trial trial =
            attempt({.setting = master.cycle ? Setting::kConstantCycle : Setting::kMinSlaveInterval,
                     .stations = {station.address},
                     .value = value});
        const double mean = outlook_of(trial.prediction, station.address).mean;
        if (master.cycle && mean > 1.01 * to_microseconds(value)) break;
        if (!meets_deadlines(trial.outlook) || !keeps_acyclic_traffic(trial)) continue;
        return worded(
            std::move(trial),
            fmt::format("Set master {}'s {} to {}", station.address,
                        master.cycle ? "constant cycle" : "Min_Slave_Interval", to_string(value)));
      }
    }
    return std::nullopt;
  }

  struct Slots {
    double shortest = std::numeric_limits<double>::max();
    double longest = 0;
    double slowest_reply = 0;
    Address slowest{};
  };

  // In bit times.
  Slots slots() const {
    const BitRate rate = plant_.bit_rate;
    Slots slots;
    const auto add_reply = [&](Address station, const std::optional<TimeRange>& delay) {
      if (!delay || rate.bits_in(delay->most) <= slots.slowest_reply) return;
      slots.slowest_reply = rate.bits_in(delay->most);
      slots.slowest = station;
    };
    for (const Station& station : plant_.stations) {
      const double slot = rate.bits_in(BusParameters(*station.master, rate).slot_time);
      slots.shortest = std::min(slots.shortest, slot);
      slots.longest = std::max(slots.longest, slot);
      add_reply(station.address, station.master->ack_delay);
      for (const Slave& slave : station.master->slaves) add_reply(slave.address, slave.reply_delay);
    }
    return slots;
  }

  Duration slot_time_for(double slowest_reply) const {
    return plant_.bit_rate.time_of(std::clamp<double>(
        two_digits_up(1.5 * slowest_reply + kSlotMarginBits),
        fieldtap::profibus::defaults_at(plant_.bit_rate).tsl, fieldtap::profibus::kMaxTslBits));
  }

  std::optional<Advice> shorter_slot_time(bool for_deadlines) {
    const Slots now = slots();
    const Duration value = slot_time_for(now.slowest_reply);
    if (1.5 * plant_.bit_rate.bits_in(value) > now.longest) return std::nullopt;
    Trial trial = attempt({.setting = Setting::kSlotTime, .value = value});
    if (for_deadlines ? !meets_deadlines(trial.outlook) : !is_a_gain(trial)) return std::nullopt;
    return worded(std::move(trial), "Set the slot time to " + bits_text(value) + " in every master",
                  "Keep the longer one if a repeater or a link that was not heard needs it.");
  }

  std::optional<Advice> longer_slot_time() {
    const Slots now = slots();
    if (now.slowest_reply + kSlotMarginBits <= now.shortest) return std::nullopt;
    const Duration value = slot_time_for(now.slowest_reply);
    return worded(
        attempt({.setting = Setting::kSlotTime, .value = value}),
        fmt::format("Set the slot time to {} in every master, since station {} takes up to {:.0f} "
                    "to answer",
                    bits_text(value), now.slowest, now.slowest_reply));
  }

  // The lowest that does it even if every reply delay is a time.
  std::optional<Advice> higher_rate() {
    for (const auto& standard : fieldtap::profibus::kRates) {
      if (standard.rate <= plant_.bit_rate) continue;
      const Outlook slow = outlook_of(
          simulate_with_slaves(profibus::at_rate(plant_, standard.rate, profibus::Delays::kInTime),
                               options_.simulation));
      if (!meets_deadlines(slow)) continue;
      const auto per_second = standard.rate.per_second();
      const int metres = per_second > 1'500'000 ? 100
                         : per_second > 500'000 ? 200
                         : per_second > 187'500 ? 400
                                                : 1000;
      Trial trial = attempt({.setting = Setting::kBitRate, .rate = standard.rate});
      // Then it is dropouts that miss the deadlines, and no rate cures those.
      if (trial.outlook.longest > present_.outlook.longest) return std::nullopt;
      return worded(
          std::move(trial),
          fmt::format("Set the rate to {}, with its standard bus parameters",
                      to_string(standard.rate)),
          fmt::format("Every station must support it, and no segment may be over {} m.", metres));
    }
    return std::nullopt;
  }

  std::optional<Advice> longer_watchdog() const {
    Advice advice{.setting = Setting::kWatchdog,
                  .mean_update_us = present_.outlook.mean,
                  .longest_update_us = present_.outlook.longest};
    for (const SlavePrediction& slave : present_.prediction.slaves) {
      if (!slave.watchdog || !slave.worst_case ||
          *slave.update_interval->max_us <= kMostOfAWatchdog * to_microseconds(*slave.watchdog))
        continue;
      advice.stations.push_back(slave.address);
      advice.worst_update_us = std::max(advice.worst_update_us, to_microseconds(*slave.worst_case));
    }
    if (advice.stations.empty()) return std::nullopt;
    advice.value = fieldtap::profibus::safe_watchdog(from_seconds(advice.worst_update_us / 1e6));
    advice.text = fmt::format(
        "Set the watchdog of {} to {} or more. The worst update, {}, then takes {} of it.",
        address_list("slave", advice.stations), to_string(advice.value),
        in_words(advice.worst_update_us),
        percent_text(advice.worst_update_us / to_microseconds(advice.value)));
    return advice;
  }

  const Scenario& plant_;
  const AdviceOptions& options_;
  Trial present_;
  std::uint64_t tried_ = 1;
};

void apply_to_master(const Advice& advice, Address address, Master& master) {
  const auto is_named = [&](Address each) { return std::ranges::count(advice.stations, each) > 0; };
  if (advice.setting == Setting::kSlotTime) master.slot_time = advice.value;
  if (advice.setting == Setting::kConstantCycle && is_named(address)) master.cycle = advice.value;
  if (advice.setting == Setting::kMinSlaveInterval && is_named(address))
    master.min_slave_interval = advice.value;
  for (Slave& slave : master.slaves) {
    if (advice.setting == Setting::kWatchdog && is_named(slave.address))
      slave.watchdog = advice.value;
  }
}

}  // namespace

std::vector<Advice> advise(const Scenario& plant, const AdviceOptions& options) {
  return Adviser(plant, options).run();
}

void apply(const Advice& advice, Scenario& plant) {
  if (advice.setting == Setting::kTtr) set_common_ttr(plant, advice.value);
  if (advice.setting == Setting::kBitRate) plant = profibus::at_rate(plant, *advice.rate);
  for (Station& station : plant.stations) apply_to_master(advice, station.address, *station.master);
}

Tuning tune_plant(const Scenario& plant, const TuneOptions& options) {
  // More steps than this for each setting change no advice.
  constexpr std::uint64_t kMostSteps = 1'000'000;
  if (options.max_mean_delay) {
    throw UserError("a DP plant is tuned for its slaves' deadlines; give --deadline instead");
  }
  const AdviceOptions search{
      .simulation = {.seed = options.seed,
                     .max_steps = std::min(options.max_steps / (kTtrsTried + 10), kMostSteps),
                     .precision = 0,
                     .stop = options.stop},
      .max_miss = options.max_miss.value_or(0)};
  if (options.progress) options.progress({"sweep", 0});
  Adviser adviser(plant, search);
  Tuning tuning{
      .scenario = plant,
      .goal = "The slaves' deadlines met, and the shortest updates that are worth a change."};
  tuning.advice = adviser.run();
  tuning.settings = {{.before = plant.ttr, .after = plant.ttr.value_or(Duration{})}};
  for (const Advice& advice : tuning.advice) {
    if (advice.setting != Setting::kTtr) continue;
    apply(advice, tuning.scenario);
    tuning.settings.front().after = advice.value;
    tuning.changed = true;
  }
  if (!tuning.scenario.ttr) tuning.settings.clear();
  SimulationOptions fresh = search.simulation;
  fresh.seed = ~options.seed;
  tuning.before = simulate_with_slaves(plant, fresh);
  tuning.after = tuning.changed ? simulate_with_slaves(tuning.scenario, fresh) : tuning.before;
  tuning.settings_tried = adviser.tried();
  tuning.steps = (adviser.tried() + 2) * fresh.max_steps;

  tuning.findings = plant_findings(plant, tuning.before);
  if (!tuning.findings.empty()) tuning.findings.front().insert(0, "As it is set now: ");
  if (plant.has_deadlines())
    tuning.goal_met =
        outlook_of(tuning.after).past_deadline <= search.max_miss && tuning.after.stable();
  if (tuning.goal_met == false) tuning.findings.emplace_back("No TTR was found that cures that.");
  for (const Advice& advice : tuning.advice) tuning.findings.push_back(advice.text);
  if (tuning.advice.empty()) {
    tuning.findings.emplace_back(
        tuning.goal_met == false ? "Nor does any other one setting. Split the bus, or send less."
                                 : "The present settings are as good as any found.");
  }
  if (options.progress) options.progress({"confirmation", 1});
  return tuning;
}

}  // namespace fieldtap::models::inline tuning
