#include "daemon/models/tune.h"

#include <cerrno>
#include <fstream>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/capture/descriptor.h"
#include "daemon/cli/command.h"
#include "daemon/cli/scenario_input.h"
#include "daemon/report/json.h"
#include "daemon/report/prediction/build.h"
#include "daemon/report/prediction/text.h"
#include "decoders/text.h"

namespace fieldtap::cli {
namespace {

// On a terminal, one line that counts up; elsewhere, a line for each stage.
class TuneProgressLine {
 public:
  void operator()(const models::TuneProgress& progress) {
    const int percent = static_cast<int>(100 * progress.done);
    if (terminal_ && percent == 100) {
      fmt::print(stderr, "\r\033[K");
    } else if (terminal_ && percent != percent_) {
      fmt::print(stderr, "\r\033[Ktuning: {} % ({})", percent, progress.stage);
    } else if (!terminal_ && progress.stage != stage_) {
      fmt::print(stderr, "tuning: {} % ({})\n", percent, progress.stage);
    }
    percent_ = percent;
    stage_ = progress.stage;
  }

 private:
  bool terminal_ = isatty(STDERR_FILENO) != 0;
  int percent_ = -1;
  std::string_view stage_;
};

class Tune final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("SCENARIO", path_, "A scenario file; - is standard input");
    arguments.option("-o,--output", "SCENARIO", store(output_), "Write the tuned scenario");
    arguments.flag("--json", json_, "Write JSON");
    arguments.option("--max-miss", "SHARE", store(options_.max_miss, parse_share),
                     "The share of deadlines that may be missed (1%)");
    arguments.option("--max-delay", "TIME", store(max_delay_, TimeSpec::parse),
                     "Aim at this mean delay for the highest priority, not at the deadlines");
    arguments.flag("--common", options_.common_timer, "Find one value for all the timers");
    arguments.flag("--allow-starvation", options_.allow_starvation,
                   "Let lower priorities that have no deadline starve");
    arguments.option("--seed", "N", store(options_.seed, parse_unsigned),
                     "The seed of the search (1)");
    arguments.option("--steps", "N", store(options_.max_steps, parse_steps),
                     "Simulate about this many steps in all (240M)");
    arguments.flag("-q,--quiet", quiet_, "Show no progress");
    arguments.footer(
        "Examples:\n"
        "  fieldtap tune captures/scenarios/profibus-four-masters.toml -o tuned.toml\n"
        "  fieldtap tune captures/scenarios/h1-35.toml --max-miss 2%");
  }

  ExitStatus run() override {
    const models::Scenario scenario = load_scenario(path_);
    if (max_delay_) options_.max_mean_delay = max_delay_->at(scenario.bit_rate);
    if (!quiet_) options_.progress = TuneProgressLine{};
    const v1::Tuning tuning = to_proto(models::tune(scenario, options_));
    if (output_ == "-") {
      fmt::print("{}", tuning.scenario());
      return ExitStatus::kDone;
    }
    fmt::print("{}", json_ ? to_json(tuning) : to_text(tuning));
    if (output_ && !(std::ofstream(*output_) << tuning.scenario() << std::flush)) {
      throw UserError(fmt::format("cannot write {}: {}; give another path to -o",
                                  printable(*output_), describe_errno(errno)));
    }
    return ExitStatus::kDone;
  }

 private:
  std::string path_;
  std::optional<std::string> output_;
  models::TuneOptions options_;
  std::optional<TimeSpec> max_delay_;
  bool json_ = false;
  bool quiet_ = false;
};

}  // namespace

std::unique_ptr<Command> make_tune() { return std::make_unique<Tune>(); }

}  // namespace fieldtap::cli
