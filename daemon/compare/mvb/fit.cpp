#include "daemon/compare/mvb/fit.h"

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "daemon/measure/mvb/tracker.h"

namespace fieldtap::compare::mvb {

Duration scheduled_period(Duration basic_period, double measured_us) {
  const double octaves = std::log2(std::max(1.0, measured_us / to_microseconds(basic_period)));
  return basic_period * (1 << std::min(10L, std::lround(octaves)));
}

std::optional<Duration> basic_period_of(const measure::Measurements& measurements) {
  using namespace std::chrono_literals;
  constexpr double kClockError = 0.003;
  const auto* const detail = std::any_cast<measure::mvb::Detail>(&measurements.detail);
  if (detail == nullptr) return std::nullopt;
  if (detail->basic_period) return detail->basic_period;
  std::vector<double> periods_us;
  for (const auto& [address, stats] : measurements.statistics.own.as<measure::mvb::Stats>().ports) {
    if (!stats.period.empty()) periods_us.push_back(stats.period.mean_us());
  }
  // Any longer basic period is twice one of these.
  for (Duration basic = 1ms; basic < 2ms; basic += 50us) {
    const auto fitting = std::ranges::count_if(periods_us, [&](double period) {
      return std::abs(period / to_microseconds(scheduled_period(basic, period)) - 1) < kClockError;
    });
    if (fitting >= 2 && 2 * static_cast<std::size_t>(fitting) > periods_us.size()) return basic;
  }
  return std::nullopt;
}

std::optional<PlannedPort> find_port(const models::Scenario* scenario, Address port) {
  if (scenario == nullptr) return std::nullopt;
  for (const models::Station& device : scenario->stations) {
    for (const models::Port& each : device.ports) {
      if (each.address == number(port)) return PlannedPort{device.address, each.period};
    }
  }
  return std::nullopt;
}

void add_devices(const measure::Measurements& measurements, const models::Scenario* design,
                 models::Scenario& scenario, std::vector<std::string>& notes) {
  const auto* const detail = std::any_cast<measure::mvb::Detail>(&measurements.detail);
  const auto basic_period = basic_period_of(measurements);
  if (detail == nullptr || (!basic_period && design == nullptr)) return;
  scenario.basic_period = design != nullptr ? design->basic_period : *basic_period;
  if (design != nullptr) scenario.sporadic_phase = design->sporadic_phase;
  if (measurements.statistics.own.as<measure::mvb::Stats>().traffic.trailers > 0) {
    scenario.arbitration = models::Arbitration::kBitStuffing;
  }

  std::map<Address, std::vector<models::Port>> devices;
  for (const auto& [address, sender] : measurements.statistics.senders) devices[address];
  std::vector<models::Port> unplaced;
  for (const auto& [address, stats] : measurements.statistics.own.as<measure::mvb::Stats>().ports) {
    const auto known = detail->ports.find(address);
    if (stats.period.empty() || known == detail->ports.end() || known->second.size == 0) continue;
    const models::Port port{static_cast<std::uint16_t>(number(address)),
                            static_cast<int>(8 * known->second.size),
                            scheduled_period(scenario.basic_period, stats.period.mean_us())};
    std::optional<Address> source = known->second.source;
    if (const auto planned = find_port(design, address); planned && !source)
      source = planned->source;
    (source ? devices[*source] : unplaced).push_back(port);
  }
  if (!unplaced.empty()) {
    if (devices.empty()) devices[Address{1}];
    notes.push_back(
        fmt::format("The wire does not show the source of {} of the ports, so they are dealt out "
                    "to the devices.",
                    unplaced.size()));
    // Under bit-stuffing a device needs a port to announce its messages, and the faster the better.
    std::ranges::stable_sort(unplaced, {}, &models::Port::period);
    for (const models::Port& port : unplaced) {
      const auto fewest = std::ranges::min_element(
          devices, {}, [](const auto& device) { return device.second.size(); });
      fewest->second.push_back(port);
    }
  }
  for (auto& [address, ports] : devices) {
    scenario.stations.push_back({.address = address, .ports = std::move(ports)});
  }
}

}  // namespace fieldtap::compare::mvb
