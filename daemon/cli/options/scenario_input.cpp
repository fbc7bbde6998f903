#include "daemon/cli/options/scenario_input.h"

#include <cerrno>
#include <cstdio>
#include <memory>

#include <fmt/format.h>

#include "daemon/base/descriptor.h"
#include "daemon/models/scenario/file.h"
#include "decoders/base/parse.h"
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

std::optional<double> share_in(std::string_view text) {
  const auto number = split_number(trim(text));
  if (number && trim(number->unit) == "%") return number->value / 100;
  return number && number->unit.empty() ? std::optional(number->value) : std::nullopt;
}

double parse_share(std::string_view text) {
  if (const auto share = share_in(text); share > 0 && share < 1) return *share;
  throw UserError(
      fmt::format("'{}' is not a share between 0 and 1; write it like 0.01 or 1%", text));
}

std::uint64_t parse_steps(std::string_view text) {
  const auto [count, unit] = split_number(text).value_or(NumberWithUnit{});
  const double value = count * (unit.empty()  ? 1
                                : unit == "k" ? 1e3
                                : unit == "M" ? 1e6
                                : unit == "G" ? 1e9
                                              : 0);
  if (value >= 1 && value < 1e18) return static_cast<std::uint64_t>(value);
  throw UserError(fmt::format("'{}' is not a number of steps; write it like 5000000 or 5M", text));
}

}  // namespace fieldtap::cli::inline options
