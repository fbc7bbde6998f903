#include "daemon/simulate/traffic.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/simulate/h1/generator.h"
#include "daemon/simulate/mvb/generator.h"
#include "daemon/simulate/profibus/generator.h"
#include "daemon/simulate/token_bus/generator.h"

namespace fieldtap::simulate {
namespace {

constexpr std::size_t kFramesInBatch = 512;
constexpr Duration kLongestBatch = std::chrono::milliseconds{100};

GeneratorType generator_for(Protocol protocol) {
  for (const GeneratorType& type : {profibus::generator_type(), mvb::generator_type(),
                                    h1::generator_type(), token_bus::generator_type()}) {
    if (type.protocol == protocol) return type;
  }
  throw UserError(fmt::format("there is no traffic generator for {}; use predict on this scenario",
                              title(protocol)));
}

void check_faults(const models::Scenario& scenario, const GeneratorType& type) {
  using models::FaultKind;
  for (const models::Fault& fault : scenario.faults) {
    if (std::ranges::count(type.faults, fault.kind) == 0) {
      refuse(fault.line, fmt::format("{} cannot have the fault '{}'; remove it",
                                     title(scenario.protocol), name(fault.kind)));
    }
    if (fault.kind == FaultKind::kTokenLost && (fault.station || fault.every) &&
        !traits(scenario.protocol).polls_with_token) {
      refuse(fault.line,
             fmt::format("on {} the fault 'token-lost' takes only 'at'", title(scenario.protocol)));
    }
    if (scenario.is_plant() || !fault.station ||
        (fault.kind != FaultKind::kLoad && fault.kind != FaultKind::kOverstay)) {
      continue;
    }
    const auto station =
        std::ranges::find(scenario.stations, *fault.station, &models::Station::address);
    if (station == scenario.stations.end() || station->queues.empty()) {
      refuse(fault.line, fmt::format("station {} has no queue, so it cannot have the fault '{}'; "
                                     "name one that has",
                                     *fault.station, name(fault.kind)));
    }
  }
}

class TrafficSource final : public capture::Source {
 public:
  TrafficSource(models::Scenario scenario, TrafficOptions options)
      : scenario_(std::move(scenario)), options_(std::move(options)), wire_(scenario_, options_) {
    models::validate(scenario_);
    if (options_.duration <= Duration{} || options_.duration > kLongestTraffic) {
      throw UserError("the duration must be longer than zero and at most 3650d");
    }
    const GeneratorType type = generator_for(scenario_.protocol);
    check_faults(scenario_, type);
    generator_ = type.make(scenario_, options_.seed, wire_);
    for (const models::Fault& fault : scenario_.faults) {
      if (fault.at < options_.duration) continue;
      wire_.warn(
          fmt::format("the fault '{}' at {} comes after the traffic ends; give a longer duration",
                      name(fault.kind), to_string(fault.at)));
    }
  }

  bool pump(capture::FrameSink& sink) override {
    if (!std::exchange(announced_, true)) {
      for (const std::string& warning : wire_.warnings()) sink.on_warning(warning);
      sink.on_stream(0, {.protocol = scenario_.protocol,
                         .name = "simulated",
                         .bit_rate = scenario_.bit_rate,
                         .timing = Timing::kExact});
    }
    FrameBatch& batch = wire_.batch();
    batch.clear();
    const Duration until = std::min(options_.duration, now_ + kLongestBatch);
    while (now_ < until && batch.size() < kFramesInBatch) now_ = generator_->step();
    if (batch.empty()) {
      sink.on_heartbeat(0, options_.start + now_);
    } else {
      sink.on_frames(0, batch.frames());
    }
    return now_ < options_.duration;
  }

  std::optional<double> progress() const override {
    return std::min(1.0, to_seconds(now_) / to_seconds(options_.duration));
  }

 private:
  models::Scenario scenario_;
  TrafficOptions options_;
  Wire wire_;
  std::unique_ptr<Generator> generator_;
  Duration now_{};
  bool announced_ = false;
};

}  // namespace

std::unique_ptr<capture::Source> open_traffic(models::Scenario scenario, TrafficOptions options) {
  return std::make_unique<TrafficSource>(std::move(scenario), std::move(options));
}

void generate_traffic(const models::Scenario& scenario, const TrafficOptions& options,
                      capture::FrameSink& sink) {
  TrafficSource source(scenario, options);
  while (source.pump(sink)) {
  }
}

}  // namespace fieldtap::simulate
