#include "daemon/cli/options/scenario_input.h"

#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <memory>

#include <fmt/format.h>

#include "daemon/base/descriptor.h"
#include "daemon/models/scenario/file.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {

models::Scenario load_scenario(const std::string& path) {
  const bool piped = path == "-";
  const std::string source = piped ? "standard input" : printable(path);
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> opened(
      piped ? nullptr : std::fopen(path.c_str(), "rb"), close);
  std::FILE* const file = piped ? stdin : opened.get();
  std::string bytes(models::kMaxScenarioBytes + 1, '\0');
  if (file) bytes.resize(std::fread(bytes.data(), 1, bytes.size(), file));
  if (!file || std::ferror(file) != 0) {
    throw UserError(fmt::format("cannot read {}: {}; give the path of a scenario file", source,
                                base::describe_errno(errno)));
  }
  std::vector<std::string> warnings;
  models::Scenario scenario = models::read_scenario(bytes, source, &warnings);
  for (const auto& warning : warnings) fmt::print(stderr, "fieldtap: warning: {}\n", warning);
  return scenario;
}

double parse_share(std::string_view text) {
  double value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  const std::string_view unit(rest, text.end());
  const bool percent = unit == "%" || unit == " %";
  if (percent) value /= 100;
  if (error != std::errc{} || (!percent && !unit.empty()) || std::isnan(value) || value <= 0 ||
      value >= 1) {
    throw UserError(
        fmt::format("'{}' is not a share between 0 and 1; write it like 0.01 or 1%", text));
  }
  return value;
}

std::uint64_t parse_steps(std::string_view text) {
  double value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  const std::string_view unit(rest, text.end());
  value *= unit.empty() ? 1 : unit == "k" ? 1e3 : unit == "M" ? 1e6 : unit == "G" ? 1e9 : 0;
  if (error != std::errc{} || std::isnan(value) || value < 1 || value >= 1e18) {
    throw UserError(
        fmt::format("'{}' is not a number of steps; write it like 5000000 or 5M", text));
  }
  return static_cast<std::uint64_t>(value);
}

}  // namespace fieldtap::cli::inline options
