#include "daemon/report/build/reliability.h"

#include <fmt/format.h>

#include "daemon/cli/options/command.h"
#include "daemon/cli/options/scenario_input.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/text.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/base/time.h"

namespace fieldtap::cli::inline commands {
namespace {

class Reliability final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.option("--mttf", "TIME", store(mttf_, parse_hours),
                     "The mean time to failure of one bus, such as 60d");
    arguments.option("--mttr", "TIME", store(mttr_, parse_hours),
                     "The mean time to repair it, such as 1d");
    arguments.option("--cable-share", "SHARE", store(cable_share_, parse_share),
                     "The share of failures that are the cable's, such as 80%; adds a bus with "
                     "only its cable doubled");
    arguments.option(
        "--at", "TIME", [this](const std::string& text) { times_.push_back(parse_hours(text)); },
        "Give the chance of no outage until then; may be repeated");
    arguments.flag("--json", json_, "Print the result as JSON");
    arguments.footer("Example: fieldtap reliability --mttf 60d --mttr 1d --cable-share 80%");
  }

  ExitStatus run() override {
    if (!mttf_ || !mttr_)
      throw UserError("give both --mttf and --mttr, as in --mttf 60d --mttr 1d");
    const v1::Reliability result = report::build_reliability(*mttf_, *mttr_, cable_share_, times_);
    if (json_) {
      fmt::print("{}", report::to_json(result));
      return ExitStatus::kDone;
    }
    fmt::print("One bus fails after {} and is repaired in {}, on average.\n",
               report::hours_text(*mttf_), report::hours_text(*mttr_));
    if (cable_share_) fmt::print("{:g} % of its failures are the cable's.\n", *cable_share_ * 100);
    fmt::print(
        "\n{}\nThis assumes independent failures, one repair at a time, and that every switchover "
        "works.\n",
        report::to_text(result));
    return ExitStatus::kDone;
  }

 private:
  static double parse_hours(const std::string& text) {
    const Duration time = parse_duration(text);
    if (time == Duration{}) throw UserError("the time must be longer than zero");
    return to_seconds(time) / 3600;
  }

  static double parse_share(const std::string& text) {
    if (const auto share = share_in(text); share >= 0 && share <= 1) return *share;
    throw UserError(fmt::format("'{}' is not a share; write it like 0.8 or 80%", printable(text)));
  }

  std::optional<double> mttf_;
  std::optional<double> mttr_;
  std::optional<double> cable_share_;
  std::vector<double> times_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_reliability() { return std::make_unique<Reliability>(); }

}  // namespace fieldtap::cli::inline commands
