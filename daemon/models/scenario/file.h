#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "daemon/models/scenario/scenario.h"

namespace fieldtap::models::inline scenario {

// Version 2 adds [[master]]. A scenario without one is still written as version 1.
inline constexpr int kScenarioVersion = 2;
inline constexpr std::size_t kMaxScenarioBytes = 4 << 20;

// Reads and validates the bytes of a scenario file, in any usual text encoding. Throws UserError,
// which starts with `source` and the line, as each of the `warnings` does.
Scenario read_scenario(std::string_view bytes, std::string_view source,
                       std::vector<std::string>* warnings = nullptr);

// TOML that reads back as the same scenario. `comment` becomes its first lines.
std::string write_scenario(const Scenario& scenario, std::string_view comment = {});

// Reads a [[fault]] written as "slow-slave,at=2s,station=10,delay=200bit", in which a list of
// stations is as in "5+13-22". Throws UserError.
Fault parse_fault(std::string_view text, BitRate bit_rate);

// As a scenario file has it, without loss: "1750bit" on PROFIBUS, else "0.203ms".
std::string time_text(const Scenario& scenario, Duration time);

}  // namespace fieldtap::models::inline scenario
