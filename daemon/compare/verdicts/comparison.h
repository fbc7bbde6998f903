#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/measure/statistics/metric.h"
#include "daemon/measure/statistics/timeline.h"
#include "daemon/models/queueing/prediction.h"
#include "decoders/protocol.h"

namespace fieldtap::compare::inline verdicts {

// The values of these are those of the enums in fieldtap.v1.
enum class Verdict : std::uint8_t { kAgrees = 1, kDeparts = 2, kInconclusive = 3 };
enum class Basis : std::uint8_t { kObserved = 1, kInferred = 2 };
enum class Reference : std::uint8_t { kRule = 1, kFit = 2, kDesign = 3, kPast = 4 };

using models::Model;

enum class Quantity : std::uint8_t {
  kMaxRotation,
  kHoldTime,
  kTtr,
  kStarvation,
  kResponse,
  kPortPeriod,
  kMember,
  kBitRate,
  kRate,
  kLoad,
  kServiceTime,
  kIdleRotation,
  kMeanRotation,
  kRotationSd,
  kRotationDistribution,
  kMeanWait,
  kWaitSd,
  kMissProbability,
  kArbitrationCost,
  kOtherArbitrationCost,
  kMeanUpdate,
  kWorstUpdate,
};

enum class Unit : std::uint8_t { kMicroseconds, kPerSecond, kShare, kCount };

// As in a report: "max_rotation", "us".
std::string_view name(Quantity quantity);
std::string_view name(Unit unit);
// From a report. Absent for one that a newer fieldtap wrote.
std::optional<Quantity> parse_quantity(std::string_view text);
std::optional<Unit> parse_unit(std::string_view text);
std::optional<Model> parse_model(std::string_view text);
// As in a sentence: "max rotation".
std::string title(Quantity quantity);
Unit unit_of(Quantity quantity);

struct Range {
  double low = 0;
  double high = 0;
};

inline Range around(double centre, double reach) {
  return {centre > reach ? centre - reach : 0, centre + reach};
}

// fieldtap.v1.Comparison says what the members mean.
struct Comparison {
  Quantity quantity{};
  std::optional<Address> station;
  std::optional<int> priority;
  std::optional<Address> port;
  Model model = Model::kSimulation;
  Reference reference = Reference::kRule;
  Basis basis = Basis::kObserved;
  std::optional<double> predicted;
  std::optional<double> measured;
  std::optional<Range> interval;
  std::optional<Range> accepted;
  Verdict verdict = Verdict::kInconclusive;
  bool consequence = false;
  measure::Occurrences departed;  // where a check leaves it empty, `assess` gives the whole span
  bool cleared = false;
  std::string observation;  // one sentence on what was seen
  std::string conclusion;   // any more: what that means, and what to do

  // Reports have always given "us" where there is no value.
  Unit unit() const { return predicted ? unit_of(quantity) : Unit::kMicroseconds; }
  std::string text() const {
    return conclusion.empty() ? observation : observation + ' ' + conclusion;
  }
  bool departs() const { return verdict == Verdict::kDeparts; }
  bool departs(Quantity in) const { return departs() && quantity == in; }
};

// The slots in which a duration was over `limit`, as `count` occurrences.
measure::Occurrences times_above(const measure::Timeline& trend, Duration limit, Count count);

// "6.030 ms", "41.5/s" or "2.1 %".
std::string value_text(double value, Unit unit = Unit::kMicroseconds);
// "master 2", "device 17" or "station 5".
std::string sender_text(Protocol protocol, Address station);
// "master 2's low-priority", or "the priority-2" for all stations; a noun follows.
std::string queue_text(Protocol protocol, std::optional<Address> station, int priority);
// With its first letter in upper case.
std::string capitalised(std::string text);

}  // namespace fieldtap::compare::inline verdicts
