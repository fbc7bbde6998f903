#include "daemon/cli/options/judging.h"

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <sstream>

#include <fmt/format.h>

#include "daemon/base/descriptor.h"
#include "daemon/cli/options/scenario_input.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {

void DesignOptions::declare(Arguments& arguments) {
  arguments.option("--scenario", "FILE", store(path_),
                   "The design that the captured bus should match");
  arguments.option(
      "--deadline", "TIME", store(deadline_, TimeSpec::parse),
      "The deadline of every cyclic update, and every message of the highest priority");
}

void DesignOptions::load() {
  if (path_) design_ = load_scenario(*path_);
}

compare::AssessOptions DesignOptions::for_bus(const measure::Measurements& bus,
                                              const std::vector<measure::Measurements>& all) const {
  compare::AssessOptions options;
  const auto designed = [&](const measure::Measurements& each) {
    return each.stream.protocol == design_->protocol;
  };
  // Where no bus fits the design, `assess` says so.
  if (design_ && (designed(bus) || std::ranges::none_of(all, designed))) options.design = design_;
  if (const auto& deadline = deadline_ ? deadline_ : bus.deadlines.common)
    options.deadline = deadline->at(bus.stream.bit_rate);
  if (options.deadline &&
      (*options.deadline <= Duration{} || *options.deadline > std::chrono::days{30})) {
    throw UserError("--deadline: it must be longer than zero and at most 30d; check its unit");
  }
  return options;
}

void FailOn::declare(Arguments& arguments) {
  arguments.option(
      "--fail-on", "WHAT", [this](const std::string& list) { add(list); },
      "Exit with 1 on any of: departure, fault, warning, inconclusive (with commas)");
}

void FailOn::add(const std::string& list) {
  std::istringstream words(list + ',');
  for (std::string word; std::getline(words >> std::ws, word, ',');) {
    if (word == "departure" || word == "departures" || word == "departs") {
      departure_ = true;
    } else if (word == "inconclusive") {
      inconclusive_ = true;
    } else if (word == "fault" || word == "faults") {
      severity_ = severity_.value_or(v1::SEVERITY_FAULT);
    } else if (word == "warning" || word == "warnings") {
      severity_ = v1::SEVERITY_WARNING;
    } else {
      throw UserError(
          fmt::format("'{}' is nothing to fail on; use departure, fault, warning or inconclusive",
                      printable(word)));
    }
  }
}

ExitStatus FailOn::check(const v1::Report& report) const {
  const auto fail = [](std::string_view why) {
    std::fflush(stdout);
    fmt::print(stderr, "fieldtap: check failed: {}\n", why);
    return ExitStatus::kCheckFailed;
  };
  for (const v1::Bus& bus : report.buses()) {
    if (severity_ && !bus.findings().empty() && bus.health() >= *severity_)
      return fail(bus.findings(0).text());
    for (const v1::Comparison& each : bus.comparisons()) {
      if (departure_ && each.verdict() == v1::VERDICT_DEPARTS && !each.consequence())
        return fail(each.text());
      // A published formula and a what-if are only shown; nobody could make them conclusive.
      const auto model = compare::parse_model(each.model());
      const bool shown_only = each.quantity() == name(compare::Quantity::kOtherArbitrationCost) ||
                              (model && is_approximation(*model));
      if (inconclusive_ && each.verdict() == v1::VERDICT_INCONCLUSIVE && !shown_only)
        return fail(each.text());
    }
    if (inconclusive_ && bus.comparisons().empty())
      return fail("The capture allows no comparison.");
  }
  return ExitStatus::kDone;
}

const compare::Fit& only_fit(const std::vector<compare::Fit>& fits) {
  const auto has_scenario = [](const compare::Fit& fit) { return fit.scenario.has_value(); };
  const auto count = std::ranges::count_if(fits, has_scenario);
  if (count == 1) return *std::ranges::find_if(fits, has_scenario);
  if (count > 1)
    throw UserError(
        "the capture holds several buses, and a scenario is of one; give a capture of one");
  throw UserError(
      fmt::format("there is no fitted scenario. {} Give a capture with exact stamps and a second "
                  "or more of traffic",
                  fits.empty() || fits[0].notes.empty() ? "Nothing was heard." : fits[0].notes[0]));
}

void write_text_file(const std::string& path, const std::string& text, std::string_view flag) {
  if (std::ofstream(path) << text << std::flush) return;
  throw UserError(fmt::format("cannot write {}: {}; give another path to {}", printable(path),
                              base::describe_errno(errno), flag));
}

}  // namespace fieldtap::cli::inline options
