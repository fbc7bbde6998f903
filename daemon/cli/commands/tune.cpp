#include "daemon/models/tuning/tune.h"

#include <algorithm>
#include <filesystem>
#include <fstream>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/cli/options/capture_analysis.h"
#include "daemon/cli/options/judging.h"
#include "daemon/cli/options/scenario_input.h"
#include "daemon/report/build/prediction.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/prediction.h"

namespace fieldtap::cli::inline commands {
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

// Whatever is in doubt is taken for a scenario, whose reader then says what is wrong with it.
bool is_capture(const std::string& path) {
  std::error_code ignored;
  if (path.ends_with(".toml") || !std::filesystem::is_regular_file(path, ignored)) return false;
  std::string head(4096, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(head.data(), static_cast<std::streamsize>(head.size()));
  // Zero bytes prove nothing: UTF-16 has them too.
  const auto is_binary = [](char c) { return c > 0 && c < '\t'; };
  return std::ranges::any_of(head, is_binary) ||
         (file && head.find_first_of("=#") == std::string::npos) ||
         head.find("$timescale") != std::string::npos;
}

class Tune final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positionals("FILE", paths_, 1,
                          "A scenario file (- is standard input), or captures to fit one to");
    arguments.option("-o,--output", "SCENARIO", store(output_), "Write the tuned scenario");
    arguments.flag("--json", json_, "Write JSON");
    arguments.option("--max-miss", "SHARE", store(options_.max_miss, parse_share),
                     "The share of deadlines that may be missed (1%; none for a DP plant)");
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
    design_.declare(arguments);
    analysis_.declare(arguments);
    arguments.footer(
        "Examples:\n"
        "  fieldtap tune captures/scenarios/profibus-four-masters.toml -o tuned.toml\n"
        "  fieldtap tune captures/scenarios/h1-35.toml --max-miss 2%\n"
        "  fieldtap tune trace.pcapng --ttr 20000bit --deadline 10ms --common");
  }

  ExitStatus run() override {
    const compare::Fit fit =
        paths_.size() > 1 || is_capture(paths_[0]) ? fit_captures() : read_file();
    const models::Scenario& scenario = *fit.scenario;
    if (max_delay_) options_.max_mean_delay = max_delay_->at(scenario.bit_rate);
    if (!quiet_) options_.progress = TuneProgressLine{};
    v1::Tuning tuning = report::to_proto(models::tune(scenario, options_));
    for (const std::string& note : fit.notes) tuning.add_findings(note);
    if (output_ == "-") {
      fmt::print("{}", tuning.scenario());
      return ExitStatus::kDone;
    }
    fmt::print("{}", json_ ? report::to_json(tuning) : report::to_text(tuning));
    if (output_) write_text_file(*output_, tuning.scenario(), "-o");
    return ExitStatus::kDone;
  }

 private:
  compare::Fit read_file() const {
    compare::Fit fit{.scenario = load_scenario(paths_[0])};
    if (const auto& deadline = design_.deadline()) {
      compare::set_deadline(*fit.scenario, *deadline->at(fit.scenario->bit_rate));
    }
    return fit;
  }

  compare::Fit fit_captures() {
    design_.load();
    const std::vector<measure::Measurements> buses = analysis_.measure(paths_);
    std::vector<compare::Fit> fits;
    for (const measure::Measurements& bus : buses) {
      compare::AssessOptions options = design_.for_bus(bus, buses);
      options.steps = 0;
      fits.push_back(compare::assess(bus, options).fit);
    }
    return only_fit(fits);
  }

  std::vector<std::string> paths_;
  CaptureAnalysis analysis_;
  DesignOptions design_;
  std::optional<std::string> output_;
  models::TuneOptions options_;
  std::optional<TimeSpec> max_delay_;
  bool json_ = false;
  bool quiet_ = false;
};

}  // namespace

std::unique_ptr<Command> make_tune() { return std::make_unique<Tune>(); }

}  // namespace fieldtap::cli::inline commands
