#include <filesystem>

#include <fmt/format.h>

#include "daemon/cli/options/capture_analysis.h"
#include "daemon/cli/options/html_report.h"
#include "daemon/cli/options/judging.h"
#include "daemon/cli/options/name_options.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/render/csv.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/text.h"
#include "decoders/base/error.h"

namespace fieldtap::cli::inline commands {
namespace {

class Analyze final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positionals("FILE", files_, 1,
                          "Captures that make one recording, or its folder; - is standard input");
    analysis_.declare(arguments);
    names_.declare(arguments);
    design_.declare(arguments);
    fail_on_.declare(arguments);
    arguments.option("--fit", "OUT", store(fit_),
                     "Write the fitted scenario, for predict and tune");
    arguments.flag("--all", all_, "Give every table, not only the stations that stand out");
    arguments.flag("--json", json_, "Print the report as JSON");
    arguments.flag("--histograms", options_.histograms,
                   "With --json, give each summary its distribution");
    arguments.option("--html", "OUT", store(html_),
                     "Also write the report as one page, to send or print");
    arguments.option(
        "--csv", "TABLE", store(csv_, report::csv_table_named),
        "Print buses, findings, stations, queues, ports, events or comparisons as CSV");
    arguments.footer(
        "Examples:\n"
        "  fieldtap analyze trace.pcapng --deadline 10ms\n"
        "  fieldtap analyze trace.pcapng --ttr 20000bit --fit bus.toml\n"
        "  fieldtap analyze trace.pcapng --scenario design.toml --fail-on departure,fault");
  }

  ExitStatus run() override {
    if (json_ && csv_) throw UserError("--json and --csv exclude each other; give one");
    if (html_) check_html_path(*html_, files_, json_ || csv_);
    if (fit_) check_fit_path();
    design_.load();
    names_.load(analysis_);
    analysis_.set_deadlines([this](const StreamInfo& stream) {
      measure::Deadlines deadlines = names_.deadlines_for(stream);
      if (design_.deadline()) deadlines.common = design_.deadline();
      return deadlines;
    });
    v1::Report report;
    v1::Report detailed;
    std::vector<compare::Fit> fits;
    const std::vector<measure::Measurements> buses = analysis_.measure(files_);
    for (const measure::Measurements& bus : buses) {
      const compare::Assessment assessment = compare::assess(bus, design_.for_bus(bus, buses));
      fits.push_back(assessment.fit);
      const auto names = names_.for_stream(bus.stream);
      const auto add = [&](v1::Report& to, const report::ReportOptions& options) {
        v1::Bus& added = *to.add_buses() = report::build_bus_report(bus, assessment, options);
        report::apply_names(*names, added);
        report::conclude(added);
      };
      add(report, options_);
      if (html_) add(detailed, {.histograms = true});
    }
    for (const auto& warning : analysis_.warnings()) report.add_warnings(warning);
    if (html_ != "-" && fit_ != "-") print(report);
    if (html_) {
      *detailed.mutable_warnings() = report.warnings();
      save_html(*html_, report_html(detailed, files_, analysis_));
    }
    if (fit_ == "-") {
      fmt::print("{}", compare::to_toml(only_fit(fits)));
    } else if (fit_) {
      write_text_file(*fit_, compare::to_toml(only_fit(fits)), "--fit");
    }
    return fail_on_.check(report);
  }

 private:
  void check_fit_path() const {
    if (fit_ == "-" && (json_ || csv_ || html_ == "-")) {
      throw UserError("--fit - takes standard output, and so does the report; give --fit a path");
    }
    std::vector<std::string> inputs = files_;
    if (design_.path()) inputs.push_back(*design_.path());
    for (const std::string& input : inputs) {
      std::error_code missing;
      if (std::filesystem::equivalent(*fit_, input, missing)) {
        throw UserError("--fit would overwrite one of the inputs; give it another path");
      }
    }
  }

  void print(const v1::Report& report) const {
    fmt::print("{}", json_  ? report::to_json(report)
                     : csv_ ? csv_(report)
                            : report::to_text(report, report::tables_for(all_)));
  }

  std::vector<std::string> files_;
  CaptureAnalysis analysis_;
  DesignOptions design_;
  NameOptions names_;
  FailOn fail_on_;
  std::optional<std::string> fit_;
  report::ReportOptions options_;
  bool all_ = false;
  bool json_ = false;
  std::optional<std::string> html_;
  report::CsvTable csv_ = nullptr;
};

}  // namespace

std::unique_ptr<Command> make_analyze() { return std::make_unique<Analyze>(); }

}  // namespace fieldtap::cli::inline commands
