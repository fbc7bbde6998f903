#pragma once

// What is known of a dual bus. proto/fieldtap/v1/redundancy.proto says what each member means.

#include <array>
#include <optional>
#include <vector>

#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"
#include "decoders/protocol.h"

namespace fieldtap::measure::inline statistics {

// The values of these two are those of the fieldtap.v1 enums.
enum class DualKind : std::uint8_t { kMirrored = 1, kStandby = 2 };
enum class SideState : std::uint8_t { kWorking = 1, kFailed = 2, kSilent = 3, kUnheard = 4 };

struct SideStats {
  Count frames = 0;
  Occurrences damaged_frames;
  Count junk_bytes = 0;
  Occurrences missed_frames;
  Occurrences gaps;
  Occurrences failures;
  Occurrences repairs;
  Occurrences late_copies;
  Duration working{};
  Duration failed{};

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"frames", &SideStats::frames},
        Metric{"damaged_frames", &SideStats::damaged_frames},
        Metric{"junk_bytes", &SideStats::junk_bytes},
        Metric{"missed_frames", &SideStats::missed_frames},
        Metric{"gaps", &SideStats::gaps},
        Metric{"failures", &SideStats::failures},
        Metric{"repairs", &SideStats::repairs},
        Metric{"late_copies", &SideStats::late_copies, Needs::kExactStamps},
        Metric{"working_us", &SideStats::working},
        Metric{"failed_us", &SideStats::failed},
    };
  }
  bool operator==(const SideStats&) const = default;
};

struct DualStats {
  std::array<SideStats, 2> sides;
  Moments recovery;
  Moments skew;
  Occurrences late_switchovers;
  Count paired_frames = 0;
  Occurrences unpaired_frames;
  Occurrences stray_frames;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"recovery", &DualStats::recovery},
        Metric{"skew", &DualStats::skew, Needs::kExactStamps},
        Metric{"late_switchovers", &DualStats::late_switchovers},
        Metric{"paired_frames", &DualStats::paired_frames},
        Metric{"unpaired_frames", &DualStats::unpaired_frames},
        Metric{"stray_frames", &DualStats::stray_frames},
    };
  }
  DualStats& operator+=(const DualStats& other) {
    merge_metrics(*this, other);
    for (std::size_t side = 0; side < sides.size(); ++side)
      merge_metrics(sides[side], other.sides[side]);
    return *this;
  }
  bool operator==(const DualStats&) const = default;
};

struct Switchover {
  Time time;
  std::size_t to = 0;  // 0 is side A
  Duration recovery{};
  std::optional<bool> within_limit;
};

struct DualState {
  DualKind kind = DualKind::kMirrored;
  Duration recovery_limit{};
  std::size_t in_use = 0;
  std::array<SideState, 2> sides{};
  std::array<std::vector<Address>, 2> missing;
  std::vector<Switchover> switchovers;
};

}  // namespace fieldtap::measure::inline statistics
