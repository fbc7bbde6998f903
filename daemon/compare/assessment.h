#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/measure/measurements.h"

namespace fieldtap {

// The values are those of fieldtap.v1.Verdict.
enum class Verdict : std::uint8_t { kAgrees = 1, kDeparts = 2, kInconclusive = 3 };

// fieldtap.v1.Comparison says what the members mean.
struct Comparison {
  std::string quantity;
  std::optional<Address> station;
  std::string model;
  std::optional<double> predicted;
  std::optional<double> measured;
  std::string unit = "us";
  Verdict verdict = Verdict::kInconclusive;
  std::string text;
};

// What the models say about one bus's measurements.
struct Assessment {
  std::vector<Comparison> comparisons;
};

// It may be slow, so it runs on a snapshot and never on the capture path.
Assessment assess(const Measurements& measurements);

}  // namespace fieldtap
