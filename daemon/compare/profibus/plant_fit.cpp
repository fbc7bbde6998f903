#include "daemon/compare/profibus/plant_fit.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include <fmt/format.h>

#include "daemon/compare/fit/flows.h"
#include "daemon/compare/profibus/bursts.h"
#include "daemon/measure/profibus/detail.h"
#include "daemon/models/plant.h"
#include "daemon/models/profibus/changes.h"
#include "daemon/models/profibus/worst_case.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::compare::profibus {
namespace {

namespace wire = fieldtap::profibus;
using measure::profibus::Detail;

constexpr Count kCyclesToFit = 4;
constexpr std::uint64_t kCalibrationSteps = 50'000;
constexpr int kMostJobsCalibrated = 3;
// A start-up takes four requests. A slave that gets many more keeps asking for attention.
constexpr Count kRequestsOfStartUps = 16;
// A frame with eight data bytes may go as SD3, which is three characters shorter.
constexpr int kBytesOfSd3 = 8;
constexpr int kSavedBySd3 = 3;

const Detail& detail_of(const measure::Measurements& measurements) {
  return std::any_cast<const Detail&>(measurements.detail);
}

measure::profibus::BusParameters parameters_of(const measure::Measurements& measurements,
                                               Address master) {
  const auto& masters = detail_of(measurements).masters;
  const auto found = masters.find(master);
  return found == masters.end() ? measure::profibus::BusParameters{} : found->second;
}

const models::Slave* find_slave(const models::Scenario* scenario, Address master, Address address) {
  const models::Station* const station = find_station(scenario, master);
  if (station == nullptr || !station->master) return nullptr;
  const auto found = std::ranges::find(station->master->slaves, address, &models::Slave::address);
  return found == station->master->slaves.end() ? nullptr : &*found;
}

class MasterFitter {
 public:
  MasterFitter(const measure::Measurements& measurements, const models::Scenario* design,
               Address address, Fit& fit, FlowSet& taken)
      : measurements_(measurements),
        design_(design),
        address_(address),
        rate_(*measurements.stream.bit_rate),
        own_(station_stats(measurements, address)),
        sender_(sender_stats(measurements, address)),
        fit_(fit),
        taken_(taken) {}

  models::Master run() {
    set_parameters();
    add_slaves();
    set_pace();
    set_idle_time();
    take_other_polls();
    std::ranges::sort(master_.slaves, {}, &models::Slave::address);
    return std::move(master_);
  }

 private:
  double bits_of(double microseconds) const { return microseconds * rate_.per_second() / 1e6; }

  void set_parameters() {
    const auto shown = parameters_of(measurements_, address_);
    // With rebuilt stamps these are means, and a value near the standard one is that one.
    const double blur = measurements_.stamp_errors ? 0.15 : 0;
    const auto set = [&](std::optional<Duration>& time, std::optional<int> bits, int standard) {
      if (bits)
        time = rate_.time_of(std::abs(*bits - standard) <= blur * standard ? standard : *bits);
    };
    const wire::RateDefaults& standard = wire::defaults_at(rate_);
    set(master_.slot_time, shown.slot_time_bits, standard.tsl);
    set(master_.idle_time_1, shown.idle_time_1_bits, standard.tid1);
    set(master_.idle_time_2, shown.idle_time_2_bits, standard.max_tsdr);
    master_.retry_limit = shown.retry_limit;
    if (shown.hsa) master_.hsa = static_cast<int>(number(*shown.hsa));
    master_.ack_delay = delay_of(address_);
    master_.start_up = false;
    master_.global_control.reset();
  }

  // An even range with the measured mean. Rare late replies are left to `cover_longest_update`.
  std::optional<models::TimeRange> delay_of(Address station) const {
    const measure::Moments& response = station_stats(measurements_, station).response;
    if (response.empty()) return std::nullopt;
    const double mean = std::max<double>(bits_of(response.mean_us()), wire::kMinTsdrBits);
    double reach = rate_.bits_in(response.max()) - mean;
    // Rebuilt stamps give the mean of a delay, and little of its spread.
    if (measurements_.stamp_errors) {
      const double slot = rate_.bits_in(models::BusParameters(master_, rate_).slot_time);
      reach = std::min(std::max(reach, mean / 5), (slot - mean) / 2);
    }
    reach = std::clamp(reach, 0.0, mean - wire::kMinTsdrBits);
    const double least = std::round(mean - reach);
    return models::TimeRange{rate_.time_of(least),
                             rate_.time_of(std::max(least, std::round(2 * mean - least)))};
  }

  void add_slaves() {
    double shortest_us = std::numeric_limits<double>::max();
    const auto update_us = [&](const measure::FlowKey& key) {
      return station_stats(measurements_, *key.responder).update_interval.mean_us();
    };
    for (const auto& [key, flow] : sender_.flows) {
      if (is_poll_of_slave(key, flow) && update_us(key) > 0)
        shortest_us = std::min(shortest_us, update_us(key));
    }
    for (const auto& [key, flow] : sender_.flows) {
      // One that is polled at every other cycle stays a queue.
      if (!is_poll_of_slave(key, flow) || update_us(key) == 0 ||
          update_us(key) > 1.8 * shortest_us || holds_token(*key.responder) ||
          is_listed(*key.responder))
        continue;
      master_.slaves.push_back(slave_of(*key.responder));
      master_.poll_priority = key.priority;
      idles_.push_back(idle_after(master_.slaves.back(), flow));
      taken_.emplace(address_, key);
    }
  }

  bool holds_token(Address address) const {
    return station_stats(measurements_, address).tokens > 0;
  }
  bool is_listed(Address address) const {
    return std::ranges::count(master_.slaves, address, &models::Slave::address) > 0;
  }

  models::Slave slave_of(Address address) const {
    const measure::StationStats& stats = station_stats(measurements_, address);
    models::Slave slave{.address = address,
                        .reply_delay = delay_of(address),
                        .deadline = measurements_.deadlines.of_station(address, rate_)};
    if (const auto* const dp = detail_of(measurements_).slaves.find(address)) {
      slave.inputs = std::min(dp->input_bytes.value_or(0), models::kMaxIoBytes);
      slave.outputs = std::min(dp->output_bytes.value_or(0), models::kMaxIoBytes);
      if (dp->watchdog > Duration{}) slave.watchdog = dp->watchdog;
    }
    if (const auto* const state = measurements_.stations.find(address)) slave.ident = state->ident;
    if (const models::Slave* const planned = find_slave(design_, address_, address)) {
      if (!slave.deadline) slave.deadline = planned->deadline;
      if (!slave.watchdog) slave.watchdog = planned->watchdog;
    }
    const auto repeats = static_cast<double>(stats.retries.count + stats.ignored_replies.count);
    const double share = repeats / static_cast<double>(std::max<Count>(stats.requests, 1));
    slave.retry_share = std::stod(fmt::format("{:.2g}", std::min(share, 0.5)));
    return slave;
  }

  // In bits: what its polls took beyond their frames, its delay and its retries.
  double idle_after(models::Slave& slave, const measure::FlowStats& flow) {
    const models::BusParameters bus(master_, rate_);
    const auto idle = [&] {
      const Duration retry = wire::wire_time(9 + slave.outputs, rate_) + bus.slot_time;
      return bits_of(flow.service.mean_us()) - slave.retry_share * rate_.bits_in(retry) -
             rate_.bits_in(models::mean_of(poll_time(master_, slave, rate_)) - bus.idle_time_1);
    };
    for (int* const bytes : {&slave.outputs, &slave.inputs}) {
      if (*bytes != kBytesOfSd3 || idle() > rate_.bits_in(bus.idle_time_1) - 16) continue;
      *bytes -= kSavedBySd3;
      note("Eight bytes that go in a short frame are written as five, which take as long.");
    }
    return idle();
  }

  void note(std::string text) {
    if (std::ranges::count(fit_.notes, text) == 0) fit_.notes.push_back(std::move(text));
  }

  void set_pace() {
    const measure::Moments& cycle = own_.cycle;
    if (master_.slaves.empty() || cycle.empty()) return;
    const double blur_us = to_microseconds(measurements_.stamp_error());
    const bool steady = cycle.sd_us() < 0.002 * cycle.mean_us() + blur_us / 2;
    const double seconds = cycle.mean_us() / 1e6;
    if (2 * own_.filled_cycles > cycle.count() ||
        (2 * own_.pausing_cycles > cycle.count() && steady)) {
      const double round = std::round(seconds * 8000) / 8000;
      master_.cycle = plain_time(std::abs(round - seconds) < seconds / 1000 ? round : seconds);
    } else if (is_paced()) {
      master_.min_slave_interval = plain_time(seconds);
    }
  }

  // Bursts may use up the waiting time in most cycles. But some masters also let a late token go
  // by, and then no cycle has a least length.
  bool is_paced() const {
    const measure::Distribution& cycle = own_.cycle;
    if (10 * own_.waiting_cycles <= cycle.count()) return false;
    if (!is_short_of_time(measurements_)) return true;
    return 2 * own_.waiting_cycles > cycle.count() &&
           to_microseconds(cycle.quantile(0.05)) > 0.85 * cycle.mean_us();
  }

  void set_idle_time() {
    if (idles_.empty()) return;
    std::ranges::sort(idles_);
    // The last poll of a constant cycle may seem to take all the rest of it.
    if (master_.cycle && idles_.size() > 1) idles_.pop_back();
    const double mean = std::max<double>(
        std::reduce(idles_.begin(), idles_.end()) / static_cast<double>(idles_.size()),
        wire::kTsynBits);
    const double least = rate_.bits_in(models::BusParameters(master_, rate_).idle_time_1);
    if (mean < least) master_.idle_time_1 = rate_.time_of(std::round(mean));
    if (mean > least && (!master_.cycle || idles_.size() != 1))
      master_.jitter = rate_.time_of(std::round(2 * (mean - least)));
  }

  // Global_Control, and the requests that take the place of polls.
  void take_other_polls() {
    const Count cycles = own_.cycle.count();
    for (const auto& [key, flow] : sender_.flows) {
      if (key.process_data && !key.responder && !master_.slaves.empty()) {
        set_global_control(flow);
        taken_.emplace(address_, key);
      }
      if (!key.set_up || !key.responder) continue;
      const measure::StationStats& slave = station_stats(measurements_, *key.responder);
      if (slave.response.empty() && cycles > 0 && 2 * flow.messages() > cycles &&
          !is_listed(*key.responder) && !holds_token(*key.responder)) {
        master_.slaves.push_back({.address = *key.responder, .absent = true});
      } else if (flow.messages() > kRequestsOfStartUps && 4 * slave.unanswered < flow.messages()) {
        continue;
      } else if (slave.unanswered > 0) {
        note("Slaves that were away are taken to be there, as on the healthy bus.");
        fit_.caveat = "slaves were away";
      }
      taken_.emplace(address_, key);
    }
  }

  // It goes out with the first list after its time has passed.
  void set_global_control(const measure::FlowStats& flow) {
    const double every = flow.interval.empty() ? seconds_watched(measurements_, address_)
                                               : flow.interval.mean_us() / 1e6;
    const double cycle = own_.cycle.mean_us() / 1e6;
    master_.global_control = every < 1.05 * cycle ? Duration{} : plain_time(every - cycle / 2);
  }

  const measure::Measurements& measurements_;
  const models::Scenario* design_;
  Address address_;
  BitRate rate_;
  const measure::StationStats& own_;
  const measure::SenderStats& sender_;
  Fit& fit_;
  FlowSet& taken_;
  models::Master master_;
  std::vector<double> idles_;  // after each slave, in bits
};

void set_token_passes(const measure::Measurements& measurements, models::Scenario& plant) {
  const BitRate rate = plant.bit_rate;
  for (std::size_t i = 0; i < plant.stations.size(); ++i) {
    models::Station& station = plant.stations[i];
    const models::Station& next = plant.stations[(i + 1) % plant.stations.size()];
    const measure::Moments& pass = station_stats(measurements, next.address).token_pass;
    const double bits = std::round(rate.bits_in(from_seconds(pass.mean_us() / 1e6)));
    // The pass to a constant cycle may hold its waiting time.
    if (pass.empty() || next.master->cycle ||
        std::abs(bits - rate.bits_in(plant.token_pass_of(station))) <= 4)
      continue;
    station.token_pass = rate.time_of(std::max(bits, 1.0));
  }
}

int gap_addresses(const models::Scenario& plant, std::size_t index) {
  const auto own = static_cast<int>(number(plant.stations[index].address));
  const auto next =
      static_cast<int>(number(plant.stations[(index + 1) % plant.stations.size()].address));
  return next > own ? next - own - 1 : std::max(0, plant.stations[index].master->hsa - own) + next;
}

void set_gap(const measure::Measurements& measurements, models::Scenario& plant, std::size_t index,
             Fit& fit) {
  constexpr int kGreatestGapFactor = 100;
  models::Station& station = plant.stations[index];
  models::Master& master = *station.master;
  const measure::StationStats& own = station_stats(measurements, station.address);
  const double rotation = own.rotation.mean_us() / 1e6;
  if (const auto pause = parameters_of(measurements, station.address).gap_pause) {
    const double ttr = to_seconds(plant.ttr_of(station).value_or(Duration::max()));
    const double factor = std::floor(to_seconds(*pause) / ttr + 0.1);
    const double rest = to_seconds(*pause) - factor * ttr;
    if (factor >= 1 && factor <= kGreatestGapFactor &&
        rest < 0.02 * factor * ttr + 2 * std::max(rotation, own.cycle.mean_us() / 1e6)) {
      master.gap_factor = static_cast<int>(factor);
    } else {
      master.gap_pause = plain_time(std::max(to_seconds(*pause) - rotation / 2, rotation / 2));
    }
    return;
  }
  const double addresses = gap_addresses(plant, index);
  const auto polls = static_cast<double>(own.own_maintenance.count());
  // A master that never has time for them would send them with a longer TTR.
  if (addresses == 0 || master.cycle || (polls == 0 && 10 * own.cut_cycles > 9 * own.cycle.count()))
    return;
  const double watched = seconds_watched(measurements, station.address);
  const double spacing = master.min_slave_interval > Duration{}
                             ? rotation
                             : std::max(rotation, own.cycle.mean_us() / 1e6);
  master.gap_pause = plain_time(
      std::clamp(addresses * (watched / std::max(polls, 0.5) - spacing), rotation / 2, 3000.0));
  fit.notes.push_back(fmt::format(
      "No whole pause between master {}'s GAP polls was heard, so they take the share of time that "
      "they had here.",
      station.address));
}

// The cycle is the interval and then the wait for the token, which only a simulation can tell.
void calibrate_pace(const measure::Measurements& measurements, models::Scenario& plant,
                    models::Station& station) {
  constexpr int kHalvings = 7;
  const double wanted = updates_of(measurements, *station.master).mean_us();
  const measure::Moments& cycle = station_stats(measurements, station.address).cycle;
  Duration& interval = station.master->min_slave_interval;
  const auto error_with = [&](Duration tried) {
    interval = tried;
    const auto prediction =
        models::simulate_with_slaves(plant, {.max_steps = kCalibrationSteps, .precision = 0});
    return models::outlook_of(prediction, station.address).mean / wanted - 1;
  };
  Duration high = from_seconds(wanted / 1e6);
  Duration low = std::max(std::min(cycle.min(), high) - 4 * plant.idle_rotation(), high / 2);
  std::pair<double, Duration> best{1, high};
  for (int i = 0; i < kHalvings && best.first > 0.0005; ++i) {
    const Duration tried = plain_time(to_seconds(low + high) / 2);
    const double error = error_with(tried);
    best = std::min(best, {std::abs(error), tried});
    (error < 0 ? low : high) = tried;
  }
  // Someone has set it, and most likely to a round number.
  const Duration round =
      Duration{std::chrono::round<std::chrono::milliseconds>(2 * best.second)} / 2;
  const bool fits = round > Duration{} && std::abs(error_with(round)) <= best.first + 0.004;
  interval = fits ? round : best.second;
}

// How many answers to a panel share a visit decides the long updates. The wire does not show when
// each was ready, so their spread is the one that gives the updates that were measured.
void calibrate_answers(const measure::Measurements& measurements, models::Scenario& plant,
                       models::Job& job) {
  const Duration mean = models::mean_of(job.processing);
  if (job.kind != models::Job::Kind::kPanel || job.burst.most < 2 || mean == Duration{}) return;
  std::pair<double, models::TimeRange> best{std::numeric_limits<double>::max(), job.processing};
  for (const double reach : {0.6, 0.4, 0.8, 0.2, 1.0, 0.0}) {
    job.processing = {plain_time(to_seconds(mean) * (1 - reach)),
                      plain_time(to_seconds(mean) * (1 + reach))};
    const auto prediction =
        models::run_simulation(plant, {.max_steps = kCalibrationSteps, .precision = 0});
    double error = 0;
    for (const models::SlavePrediction& slave : prediction.slaves) {
      const measure::Distribution& seen =
          station_stats(measurements, slave.address).update_interval;
      if (!slave.update_interval || seen.count() < 2) continue;
      const double tail = to_microseconds(seen.quantile(0.99));
      error += (std::abs(*slave.update_interval->quantile_us(0.99) - tail) +
                2 * std::abs(slave.update_interval->sd_us.value_or(0) - *seen.sd_us())) /
               tail;
    }
    if (error < best.first) best = {error, job.processing};
    if (error < 0.015 * static_cast<double>(prediction.slaves.size())) break;
  }
  job.processing = best.second;
}

Duration beyond_worst_case(const measure::Measurements& measurements, const models::Scenario& plant,
                           const models::Station& station) {
  const std::vector<Duration> bounds = models::profibus::worst_updates(plant, station);
  Duration excess{};
  for (std::size_t i = 0; i < std::min(bounds.size(), station.master->slaves.size()); ++i) {
    const Address slave = station.master->slaves[i].address;
    excess = std::max(excess, station_stats(measurements, slave).update_interval.max() - bounds[i]);
  }
  return excess;
}

// What the capture shows must be within the worst case, whether or not the model explains it.
void cover_longest_update(const measure::Measurements& measurements, models::Scenario& plant,
                          models::Station& station, Fit& fit) {
  const Duration excess = beyond_worst_case(measurements, plant, station);
  if (excess <= Duration{}) return;
  const double watched = seconds_watched(measurements, station.address);
  models::Queue& queue = station.queues.emplace_back();
  queue.arrivals = models::Arrivals::every(plain_time(std::max(watched, 20 * to_seconds(excess))));
  queue.arrivals.random_offset = true;
  // Where the TTR sets the worst case, only a message longer than all others adds to it.
  Duration missing = excess + measurements.stamp_error();
  for (int round = 0; round < 8 && missing > Duration{}; ++round) {
    const Duration service =
        std::min<Duration>(queue.service + missing * 11 / 10, std::chrono::seconds{10});
    queue.service = plant.bit_rate.time_of(std::ceil(plant.bit_rate.bits_in(service)));
    missing = beyond_worst_case(measurements, plant, station);
  }
  fit.notes.push_back(
      fmt::format("Master {}'s longest update may be {} longer than its traffic explains. Its last "
                  "queue stands for that.",
                  station.address, to_string(excess)));
}

}  // namespace

FlowSet add_masters(const measure::Measurements& measurements, const models::Scenario* design,
                    models::Scenario& scenario, Fit& fit) {
  if (std::any_cast<Detail>(&measurements.detail) == nullptr) return {};
  models::Scenario plant = scenario;
  Fit notes;
  FlowSet taken;
  for (const Address address : measurements.ring) {
    if (station_stats(measurements, address).rotation.count() < kCyclesToFit) continue;
    plant.stations.push_back(
        {.address = address,
         .master = MasterFitter(measurements, design, address, notes, taken).run()});
  }
  const bool polls = std::ranges::any_of(plant.stations, [&](const models::Station& station) {
    return !station.master->slaves.empty() &&
           station_stats(measurements, station.address).cycle.count() >= kCyclesToFit;
  });
  if (!polls) return {};
  std::ranges::sort(plant.stations, {}, &models::Station::address);
  // A master that was not heard to search has the HSA of those that were.
  int hsa = 0;
  for (const models::Station& station : plant.stations) {
    if (parameters_of(measurements, station.address).hsa) hsa = std::max(hsa, station.master->hsa);
  }
  for (models::Station& station : plant.stations) {
    if (hsa > 0)
      station.master->hsa = std::max(hsa, static_cast<int>(number(plant.stations.back().address)));
  }
  models::profibus::fit_slot_times(plant);
  set_token_passes(measurements, plant);
  add_jobs(measurements, plant, taken);
  scenario = std::move(plant);
  fit = std::move(notes);
  return taken;
}

void adjust_masters(const measure::Measurements& measurements, models::Scenario& plant, Fit& fit) {
  for (std::size_t i = 0; i < plant.stations.size(); ++i) set_gap(measurements, plant, i, fit);
  const auto calibrate_paces = [&] {
    for (models::Station& station : plant.stations) {
      if (station.master->min_slave_interval > Duration{})
        calibrate_pace(measurements, plant, station);
    }
  };
  calibrate_paces();
  int jobs = 0;
  for (models::Station& station : plant.stations) {
    for (models::Job& job : station.master->jobs) {
      if (++jobs <= kMostJobsCalibrated) calibrate_answers(measurements, plant, job);
    }
  }
  // The other masters' paces and answers have moved since.
  if (plant.stations.size() > 1) calibrate_paces();
  for (models::Station& station : plant.stations)
    cover_longest_update(measurements, plant, station, fit);
}

measure::Moments updates_of(const measure::Measurements& measurements,
                            const models::Master& master) {
  measure::Moments updates;
  for (const models::Slave& slave : master.slaves)
    updates += station_stats(measurements, slave.address).update_interval;
  return updates;
}

}  // namespace fieldtap::compare::profibus
