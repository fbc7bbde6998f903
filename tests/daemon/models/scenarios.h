#pragma once

#include <string>

#include <fmt/format.h>

#include "daemon/models/scenario/file.h"
#include "tests/support/fixtures.h"

namespace fieldtap::models {

inline Scenario sample_scenario(std::string_view name) {
  const auto path = test::source_path(fmt::format("captures/scenarios/{}.toml", name));
  return read_scenario(test::read_file(path), name);
}

inline Scenario scenario_from(std::string_view text) { return read_scenario(text, "bus.toml"); }

#define EXPECT_WITHIN(value, expected, share) EXPECT_NEAR(value, expected, (expected) * (share))

}  // namespace fieldtap::models
