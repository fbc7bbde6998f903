#include <fmt/format.h>

#include "daemon/cli/capture_analysis.h"
#include "daemon/report/build.h"
#include "daemon/report/json.h"
#include "daemon/report/text.h"

namespace fieldtap::cli {
namespace {

class Analyze final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positionals("FILE", files_, 1,
                          "Captures that make one recording; - is standard input");
    analysis_.declare(arguments);
    arguments.flag("--json", json_, "Print the report as JSON");
    arguments.flag("--histograms", options_.histograms,
                   "With --json, give each summary its distribution");
    arguments.footer("Example: fieldtap analyze trace.pcapng --ttr 20000bit");
  }

  ExitStatus run() override {
    v1::Report report;
    for (const Measurements& bus : analysis_.measure(files_)) {
      *report.add_buses() = build_bus_report(bus, assess(bus), options_);
    }
    for (const auto& warning : analysis_.warnings()) report.add_warnings(warning);
    fmt::print("{}", json_ ? to_json(report) : to_text(report));
    return ExitStatus::kDone;
  }

 private:
  std::vector<std::string> files_;
  CaptureAnalysis analysis_;
  ReportOptions options_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_analyze() { return std::make_unique<Analyze>(); }

}  // namespace fieldtap::cli
