#include "daemon/simulate/profibus/generator.h"

#include <algorithm>
#include <array>
#include <functional>

#include <fmt/format.h>

#include "daemon/models/profibus/bus.h"
#include "daemon/simulate/profibus/cable.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::simulate::profibus {
namespace {

// Whom a fault may name.
enum class Victim : std::uint8_t { kStation, kMaster, kSlave, kDpSlave };

using enum models::FaultKind;
constexpr auto kVictims = std::to_array<std::pair<models::FaultKind, Victim>>({
    {kStationLost, Victim::kStation},
    {kNoise, Victim::kStation},
    {kBusSilent, Victim::kStation},
    {kSwappedWires, Victim::kStation},
    {kSpikes, Victim::kStation},
    {kInterference, Victim::kStation},
    {kMissingTerminator, Victim::kStation},
    {kLooseConnector, Victim::kStation},
    {kSegmentLost, Victim::kStation},
    {kDuplicateAddress, Victim::kStation},
    {kTokenLost, Victim::kMaster},
    {kLoad, Victim::kMaster},
    {kOverstay, Victim::kMaster},
    {kWrongParameters, Victim::kMaster},
    {kTokenHeld, Victim::kMaster},
    {kShortTtr, Victim::kMaster},
    {kClear, Victim::kMaster},
    {kSlowSlave, Victim::kSlave},
    {kSlowLink, Victim::kSlave},
    {kStatusOnly, Victim::kSlave},
    {kShortWatchdog, Victim::kDpSlave},
    {kLocked, Victim::kDpSlave},
    {kParameterFault, Victim::kDpSlave},
    {kConfigurationFault, Victim::kDpSlave},
    {kStaticDiagnosis, Victim::kDpSlave},
    {kNeverReady, Victim::kDpSlave},
    {kWrongInputs, Victim::kDpSlave},
    {kWrongOutputs, Victim::kDpSlave},
    {kRefusals, Victim::kDpSlave},
    {kDiagnosis, Victim::kDpSlave},
    {kModulePulled, Victim::kDpSlave},
    {kRecordRefused, Victim::kDpSlave},
});

bool can_be(Victim victim, Address address, const models::profibus::QueuePlan& plan) {
  const std::uint64_t at = number(address);
  if (at >= plan.slaves.size()) return false;
  if (victim == Victim::kDpSlave) return plan.dp_slaves[at];
  return (victim != Victim::kSlave && plan.masters[at]) ||
         (victim != Victim::kMaster && plan.slaves[at]);
}

void check_victims(const models::Fault& fault, const models::profibus::QueuePlan& plan) {
  constexpr std::array<std::string_view, 4> kNames{"station", "master", "slave", "DP slave"};
  const Victim victim =
      std::ranges::find(kVictims, fault.kind, &decltype(kVictims)::value_type::first)->second;
  std::vector<Address> named = fault.stations;
  if (fault.station) named.push_back(*fault.station);
  for (const Address address : named) {
    if (can_be(victim, address, plan)) continue;
    refuse(fault.line,
           fmt::format("the fault '{}' names station {}, which is no {} on this bus; use the "
                       "address of one",
                       name(fault.kind), address, kNames.at(static_cast<std::size_t>(victim))));
  }
}

// Refuses what would leave the traffic as it is, or cannot be sent.
void check_values(const models::Fault& fault, const models::Scenario& scenario) {
  const auto need = [&](models::FaultKind kind, bool holds, std::string_view what) {
    if (fault.kind != kind || holds) return;
    refuse(fault.line, fmt::format("the fault '{}' needs {}", name(kind), what));
  };
  const auto own = std::ranges::find(scenario.stations, fault.station, &models::Station::address);
  const bool named = own != scenario.stations.end();
  const auto owns = [&](const models::Station& station) {
    return station.address == fault.other && station.master &&
           std::ranges::count(station.master->slaves, fault.station, &models::Slave::address) > 0;
  };
  const auto reads = [&](const models::Station& station) {
    return station.master && std::ranges::any_of(station.master->jobs, [&](const models::Job& job) {
             return std::ranges::count(job.to, fault.station) > 0;
           });
  };
  need(kOverstay, named && scenario.ttr_of(*own), "a 'ttr' in the scenario");
  need(kClear, named && own->master && !own->master->slaves.empty(), "a [[master]] with slaves");
  need(kClear, fault.bytes.value_or(0) == 0, "bytes=0 for fail-safe outputs, or no 'bytes'");
  need(kLocked,
       fault.other && number(*fault.other) <= 125 && std::ranges::none_of(scenario.stations, owns),
       "another master's address, 0 to 125, in 'other'");
  need(kRefusals, fault.code.value_or(1) >= 1 && fault.code.value_or(1) <= 3,
       "a 'code' of 1 (UE), 2 (RR) or 3 (RS)");
  need(kRecordRefused, std::ranges::any_of(scenario.stations, reads),
       "a 'dpv1' job for that slave");
}

class ProfibusTraffic final : public Generator, models::profibus::Observer {
 public:
  ProfibusTraffic(const models::Scenario& scenario, std::uint64_t seed, Wire& wire)
      : wire_(wire),
        cable_(scenario, wire),
        bus_(checked(scenario), seed, wire.random(), *this, &cable_) {
    const int usual = defaults_at(scenario.bit_rate).tsl;
    if (!scenario.is_plant() && bus_.plan().tsl_bits > usual) {
      wire.warn(
          fmt::format("the scenario's times leave the line idle for longer than the usual slot "
                      "time of {} bit times; the simulated masters use {}",
                      usual, bus_.plan().tsl_bits));
    }
  }

  Duration step() override {
    bus_.step();
    return bus_.now();
  }

 private:
  static std::reference_wrapper<const models::Scenario> checked(const models::Scenario& scenario) {
    const models::profibus::QueuePlan plan = models::profibus::plan_queues(scenario);
    for (const models::Fault& fault : scenario.faults) {
      check_victims(fault, plan);
      check_values(fault, scenario);
    }
    return scenario;
  }

  void on_message(const models::Message& message, Address to, Duration start) override {
    wire_.record(message, to, start);
  }

  Wire& wire_;
  FaultyCable cable_;
  models::profibus::Bus bus_;
};

}  // namespace

GeneratorType generator_type() {
  static constexpr auto kFaults = [] {
    std::array<models::FaultKind, kVictims.size()> kinds{};
    std::ranges::transform(kVictims, kinds.begin(), [](const auto& row) { return row.first; });
    return kinds;
  }();
  return {Protocol::kProfibus, kFaults, make_generator<ProfibusTraffic>};
}

}  // namespace fieldtap::simulate::profibus
