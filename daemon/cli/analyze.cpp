#include <fmt/format.h>

#include "daemon/cli/capture_analysis.h"
#include "daemon/cli/html_report.h"
#include "daemon/report/build.h"
#include "daemon/report/csv.h"
#include "daemon/report/json.h"
#include "daemon/report/text.h"
#include "decoders/error.h"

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
    arguments.option("--html", "OUT", store(html_),
                     "Also write the report as one page, to send or print");
    arguments.option(
        "--csv", "TABLE", store(csv_, parse_table_name),
        "Print buses, findings, stations, queues, ports, events or comparisons as CSV");
    arguments.footer("Example: fieldtap analyze trace.pcapng --ttr 20000bit");
  }

  ExitStatus run() override {
    if (json_ && csv_) throw UserError("--json and --csv exclude each other; give one");
    if (html_) check_html_path(*html_, files_, json_ || csv_);
    v1::Report report;
    v1::Report detailed;
    for (const Measurements& bus : analysis_.measure(files_)) {
      const Assessment assessment = assess(bus);
      *report.add_buses() = build_bus_report(bus, assessment, options_);
      if (html_) *detailed.add_buses() = build_bus_report(bus, assessment, {.histograms = true});
    }
    for (const auto& warning : analysis_.warnings()) report.add_warnings(warning);
    if (html_ != "-") print(report);
    if (html_) {
      *detailed.mutable_warnings() = report.warnings();
      save_html(*html_, report_html(detailed, files_, analysis_));
    }
    return ExitStatus::kDone;
  }

 private:
  void print(const v1::Report& report) const {
    fmt::print("{}", json_ ? to_json(report) : csv_ ? to_csv(report, *csv_) : to_text(report));
  }

  std::vector<std::string> files_;
  CaptureAnalysis analysis_;
  ReportOptions options_;
  bool json_ = false;
  std::optional<std::string> html_;
  std::optional<std::string> csv_;
};

}  // namespace

std::unique_ptr<Command> make_analyze() { return std::make_unique<Analyze>(); }

}  // namespace fieldtap::cli
