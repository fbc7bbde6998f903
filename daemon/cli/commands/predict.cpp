#include "daemon/models/predict.h"

#include <fmt/format.h>

#include "daemon/cli/options/command.h"
#include "daemon/cli/options/html_report.h"
#include "daemon/cli/options/scenario_input.h"
#include "daemon/compare/fit/fit.h"
#include "daemon/models/profibus/changes.h"
#include "daemon/report/build/prediction.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/prediction.h"
#include "daemon/web/page.h"

namespace fieldtap::cli::inline commands {
namespace {

class Predict final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("SCENARIO", path_, "A scenario file; - is standard input");
    arguments.flag("--json", json_, "Write JSON");
    arguments.flag("--csv", csv_, "Write CSV");
    arguments.option("--html", "OUT", store(html_), "Also write a page with plots");
    arguments.option("--sweep", "NAME=RANGE", store(sweep_),
                     "Vary load, ttr, timer or timerN over FROM:TO[:STEP] or A,B,C");
    arguments.option(
        "--model", "NAME", [this](const std::string& name) { options_.models.push_back(name); },
        "Run only this model; may be repeated");
    arguments.option("--ttr", "TIME", store(ttr_, TimeSpec::parse),
                     "Give every station this TTR instead of the scenario's");
    arguments.option("--baud", "N", store(rate_, parse_bit_rate),
                     "PROFIBUS: the same plant at this rate, with its standard bus parameters");
    arguments.option(
        "--add-slaves", "N[:IN/OUT]", store(more_slaves_, models::profibus::MoreSlaves::parse),
        "PROFIBUS: add slaves like the average one, or with these input and output bytes");
    arguments.option("--deadline", "TIME", store(deadline_, TimeSpec::parse),
                     "For every slave's update, or else every message of the highest priority");
    arguments.option("--seed", "N", store(options_.simulation.seed, parse_unsigned),
                     "The seed of the simulation (1)");
    arguments.option("--precision", "SHARE", store(options_.simulation.precision, parse_share),
                     "Simulate until each mean is known this well (0.5%)");
    arguments.option("--steps", "N", store(steps_, parse_steps),
                     "Simulate at most this many steps (40M; 8M for each point of a sweep)");
    arguments.flag("--all-stations", all_stations_,
                   "List every slave, and the stations under every model");
    arguments.flag("--distributions", distributions_, "Put whole distributions into the JSON");
    arguments.flag("--as-printed", options_.as_printed,
                   "H1: also show the paper's equation 25 as printed, which is wrong");
    arguments.footer(
        "Examples:\n"
        "  fieldtap predict captures/scenarios/profibus-four-masters.toml\n"
        "  fieldtap predict plant.toml --add-slaves 10:16/8 --baud 12M --deadline 5ms\n"
        "  fieldtap predict captures/scenarios/h1-35.toml --sweep ttr=40ms:70ms:5ms --csv");
  }

  ExitStatus run() override {
    constexpr std::uint64_t kStepsPerSweepPoint = 8'000'000;
    if (json_ && csv_) throw UserError("--json and --csv exclude each other; give one");
    if (html_) check_html_path(*html_, {path_}, json_ || csv_);
    const models::Scenario scenario = changed(load_scenario(path_));
    std::uint64_t& steps = options_.simulation.max_steps;
    steps = steps_.value_or(sweep_ ? kStepsPerSweepPoint : steps);
    if (sweep_) {
      write(models::sweep(rate_ ? models::profibus::at_rate(scenario, *rate_) : scenario, *sweep_,
                          options_),
            report::Distributions::kNone,
            [](const v1::Sweep& sweep) { return report::to_text(sweep); });
    } else {
      write(rate_ ? models::predict_at_rate(scenario, *rate_, options_)
                  : models::predict(scenario, options_),
            report::Distributions::kPooled, [this](const v1::Forecast& forecast) {
              return report::to_text(forecast, all_stations_);
            });
    }
    return ExitStatus::kDone;
  }

 private:
  // All but its rate. Times that were given in bits are at the new one.
  models::Scenario changed(models::Scenario scenario) const {
    const BitRate rate = rate_.value_or(scenario.bit_rate);
    if (more_slaves_) models::profibus::add_slaves(scenario, *more_slaves_);
    if (deadline_) compare::set_deadline(scenario, *deadline_->at(rate));
    if (!ttr_) return scenario;
    if (!traits(scenario.protocol).has_ttr())
      throw UserError(fmt::format("{} has no TTR; leave out --ttr", title(scenario.protocol)));
    // A TTR keeps its bit times when the rate changes.
    const Duration ttr = *ttr_->at(rate);
    models::set_common_ttr(scenario, rate_ ? scenario.bit_rate.time_of(rate.bits_in(ttr)) : ttr);
    return scenario;
  }

  template <typename Result, typename Text>
  void write(const Result& result, report::Distributions plotted, Text text) const {
    if (html_)
      save_html(*html_, web::to_html(subject_of({path_}), report::to_proto(result, plotted)));
    if (html_ == "-") return;
    const auto message = report::to_proto(
        result, distributions_ ? report::Distributions::kAll : report::Distributions::kNone);
    fmt::print("{}", json_  ? report::to_json(message)
                     : csv_ ? report::to_csv(message)
                            : text(message));
  }

  std::string path_;
  models::PredictOptions options_;
  std::optional<std::string> sweep_;
  std::optional<std::string> html_;
  std::optional<TimeSpec> ttr_;
  std::optional<TimeSpec> deadline_;
  std::optional<BitRate> rate_;
  std::optional<models::profibus::MoreSlaves> more_slaves_;
  std::optional<std::uint64_t> steps_;
  bool json_ = false;
  bool csv_ = false;
  bool all_stations_ = false;
  bool distributions_ = false;
};

}  // namespace

std::unique_ptr<Command> make_predict() { return std::make_unique<Predict>(); }

}  // namespace fieldtap::cli::inline commands
