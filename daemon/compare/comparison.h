#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "decoders/protocol.h"

namespace fieldtap::compare {

// The values of these are those of the enums in fieldtap.v1.
enum class Verdict : std::uint8_t { kAgrees = 1, kDeparts = 2, kInconclusive = 3 };
enum class Basis : std::uint8_t { kObserved = 1, kInferred = 2 };
enum class Reference : std::uint8_t { kRule = 1, kFit = 2, kDesign = 3, kPast = 4 };

struct Range {
  double low = 0;
  double high = 0;
};

inline Range around(double centre, double reach) {
  return {centre > reach ? centre - reach : 0, centre + reach};
}

// fieldtap.v1.Comparison says what the members mean.
struct Comparison {
  std::string quantity;
  std::optional<Address> station;
  std::optional<int> priority;
  std::optional<Address> port;
  std::string model;
  Reference reference = Reference::kRule;
  Basis basis = Basis::kObserved;
  std::optional<double> predicted;
  std::optional<double> measured;
  std::string unit = "us";
  std::optional<Range> interval;
  std::optional<Range> accepted;
  Verdict verdict = Verdict::kInconclusive;
  bool consequence = false;
  std::string text;

  bool departs() const { return verdict == Verdict::kDeparts; }
};

// "6.030 ms", "41.5/s" or "2.1 %".
std::string value_text(double value, std::string_view unit = "us");
// "master 2", "device 17" or "station 5".
std::string sender_text(Protocol protocol, Address station);
// "master 2's low-priority", or "the priority-2" for all stations; a noun follows.
std::string queue_text(Protocol protocol, std::optional<Address> station, int priority);
// With its first letter in upper case.
std::string capitalised(std::string text);

}  // namespace fieldtap::compare
