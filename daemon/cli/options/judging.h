#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/cli/options/command.h"
#include "daemon/compare/assessment.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::cli::inline options {

// The flags that say what a capture is held against: --scenario and --deadline.
class DesignOptions {
 public:
  void declare(Arguments& arguments);
  // These throw UserError. Loading first reports a bad file before a long capture is read.
  void load();
  compare::AssessOptions for_bus(const measure::Measurements& bus,
                                 const std::vector<measure::Measurements>& all) const;

  const std::optional<std::string>& path() const { return path_; }
  const std::optional<TimeSpec>& deadline() const { return deadline_; }

 private:
  std::optional<std::string> path_;
  std::optional<models::Scenario> design_;
  std::optional<TimeSpec> deadline_;
};

// --fail-on.
class FailOn {
 public:
  void declare(Arguments& arguments);
  // Says on standard error why it failed.
  ExitStatus check(const v1::Report& report) const;

 private:
  void add(const std::string& list);

  bool departure_ = false;
  bool inconclusive_ = false;
  std::optional<v1::Severity> severity_;
};

// The only fit among them that has a scenario. Throws UserError.
const compare::Fit& only_fit(const std::vector<compare::Fit>& fits);

// Throws UserError, which names the flag.
void write_text_file(const std::string& path, const std::string& text, std::string_view flag);

}  // namespace fieldtap::cli::inline options
