#pragma once

#include <string>
#include <string_view>

#include "daemon/models/scenario/scenario.h"

namespace fieldtap::cli::inline options {

// Reads a scenario file; "-" is standard input. Throws UserError.
models::Scenario load_scenario(const std::string& path);

// Reads "0.01" or "1%".
std::optional<double> share_in(std::string_view text);
// The same, for one between 0 and 1. Throws UserError.
double parse_share(std::string_view text);

// Reads "5000000", "5M" or "5e6". Throws UserError.
std::uint64_t parse_steps(std::string_view text);

}  // namespace fieldtap::cli::inline options
