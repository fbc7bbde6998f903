#include "daemon/api/what_if.h"

#include <fmt/format.h>

#include "daemon/compare/fit/fit.h"
#include "daemon/models/profibus/changes.h"
#include "daemon/models/scenario/file.h"
#include "daemon/report/build/prediction.h"

namespace fieldtap::api {
namespace {

v1::Fit fit_of(monitor::Backend& backend, const std::string& bus) {
  v1::GetReportRequest request;
  request.set_bus(bus);
  const v1::Report report = backend.report(request);
  if (report.buses_size() != 1) throw UserError("there are several buses; name one in 'bus'");
  return report.buses(0).fit();
}

Duration time_in(const models::Scenario& scenario, std::string_view field,
                 const std::string& text) {
  try {
    return *TimeSpec::parse(text).at(scenario.bit_rate);
  } catch (const UserError& error) {
    throw UserError(fmt::format("{}: {}", field, error.what()));
  }
}

// Adds to `notes` what a fit had to assume.
template <typename Request>
models::Scenario scenario_for(monitor::Backend& backend, const Request& request,
                              std::vector<std::string>& notes) {
  std::string text = request.scenario();
  if (text.empty()) {
    const v1::Fit fit = fit_of(backend, request.bus());
    notes.assign(fit.notes().begin(), fit.notes().end());
    text = fit.scenario();
    if (text.empty()) {
      throw monitor::ApiError(monitor::ApiError::Code::kUnavailable,
                              fmt::format("the bus has no fitted scenario. {}",
                                          notes.empty() ? "Ask again later." : notes[0]));
    }
  }
  models::Scenario scenario = models::read_scenario(text, "scenario");
  if (!request.deadline().empty())
    compare::set_deadline(scenario, time_in(scenario, "deadline", request.deadline()));
  return scenario;
}

std::uint64_t steps_for(std::uint64_t asked, std::uint64_t usual, std::uint64_t most) {
  if (asked <= most) return asked == 0 ? usual : asked;
  throw monitor::ApiError(
      monitor::ApiError::Code::kOverLimit,
      fmt::format("max_steps may be {} at most; for more, use the command", most));
}

template <typename Work>
auto within_limits(Gate& gate, Work work) {
  const auto abandoned = monitor::RequestScope::given_up();
  const auto slot = gate.slow_work();
  const auto deadline = std::chrono::steady_clock::now() + kLongestModelRun;
  try {
    return work([&] {
      return gate.closed() || std::chrono::steady_clock::now() > deadline ||
             (abandoned && abandoned());
    });
  } catch (const models::Cancelled&) {
    if (gate.closed())
      throw monitor::ApiError(monitor::ApiError::Code::kUnavailable, "the daemon is stopping");
    throw monitor::ApiError(monitor::ApiError::Code::kOverLimit,
                            fmt::format("the models were stopped after {} s; lower max_steps",
                                        kLongestModelRun.count()));
  }
}

}  // namespace

v1::GetScenarioResponse get_scenario(monitor::Backend& backend,
                                     const v1::GetScenarioRequest& request) {
  v1::GetScenarioResponse response;
  *response.mutable_fit() = fit_of(backend, request.bus());
  return response;
}

v1::PredictResponse run_predict(monitor::Backend& backend, Gate& gate,
                                const v1::PredictRequest& request) {
  const std::uint64_t steps = steps_for(request.max_steps(), kUsualPredictSteps, kMostPredictSteps);
  return within_limits(gate, [&](const models::StopRequest& stop) {
    std::vector<std::string> notes;
    models::Scenario scenario = scenario_for(backend, request, notes);
    if (!request.add_slaves().empty())
      models::profibus::add_slaves(scenario,
                                   models::profibus::MoreSlaves::parse(request.add_slaves()));
    if (!request.ttr().empty()) {
      if (!traits(scenario.protocol).has_token())
        throw UserError(fmt::format("ttr: {} has none; leave it out", title(scenario.protocol)));
      models::set_common_ttr(scenario, time_in(scenario, "ttr", request.ttr()));
    }
    if (request.has_load_factor()) {
      const bool in_range = request.load_factor() >= 0.01 && request.load_factor() <= 100;
      if (!in_range) {
        throw UserError("load_factor: it must be between 0.01 and 100; 1.2 is a rise of 20 %");
      }
      models::scale_load(scenario, request.load_factor());
    }
    const models::PredictOptions options{
        .simulation = {
            .seed = request.has_seed() ? request.seed() : 1, .max_steps = steps, .stop = stop}};
    models::Forecast forecast =
        request.baud().empty()
            ? models::predict(scenario, options)
            : models::predict_at_rate(scenario, parse_bit_rate(request.baud()), options);
    forecast.findings.insert(forecast.findings.end(), notes.begin(), notes.end());
    v1::PredictResponse response;
    *response.mutable_forecast() =
        report::to_proto(forecast, request.distributions() ? report::Distributions::kPooled
                                                           : report::Distributions::kNone);
    return response;
  });
}

v1::TuneResponse run_tune(monitor::Backend& backend, Gate& gate, const v1::TuneRequest& request) {
  const std::uint64_t steps = steps_for(request.max_steps(), kUsualTuneSteps, kMostTuneSteps);
  return within_limits(gate, [&](const models::StopRequest& stop) {
    std::vector<std::string> notes;
    const models::Scenario scenario = scenario_for(backend, request, notes);
    models::Tuning tuning = models::tune(scenario, {.seed = request.has_seed() ? request.seed() : 1,
                                                    .max_steps = steps,
                                                    .allow_starvation = request.allow_starvation(),
                                                    .common_timer = request.common(),
                                                    .stop = stop});
    tuning.findings.insert(tuning.findings.end(), notes.begin(), notes.end());
    v1::TuneResponse response;
    *response.mutable_tuning() = report::to_proto(tuning);
    return response;
  });
}

}  // namespace fieldtap::api
