#pragma once

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"
#include "decoders/h1/dlpdu.h"

// What adds up on an H1 link. proto/fieldtap/v1/h1.proto says what each member means.
namespace fieldtap::measure::h1 {

using namespace fieldtap::h1;

struct LinkStats {
  Distribution rotation;
  Occurrences urgent_rotations;
  Count normal_rotations = 0;
  Count time_available_rotations = 0;
  Count priority_raised = 0;
  Count priority_lowered = 0;
  Count probes = 0;
  Count probe_responses = 0;
  Count time_distributions = 0;
  Occurrences unknown_frames;
  Count unlisted_compels = 0;

  static constexpr auto metrics() {
    using Self = LinkStats;
    return std::tuple{
        Metric{"rotation", &Self::rotation, Needs::kAnyStamps},
        Metric{"urgent_rotations", &Self::urgent_rotations},
        Metric{"normal_rotations", &Self::normal_rotations},
        Metric{"time_available_rotations", &Self::time_available_rotations},
        Metric{"priority_raised", &Self::priority_raised},
        Metric{"priority_lowered", &Self::priority_lowered},
        Metric{"probes", &Self::probes},
        Metric{"probe_responses", &Self::probe_responses},
        Metric{"time_distributions", &Self::time_distributions},
        Metric{"unknown_frames", &Self::unknown_frames},
        Metric{"unlisted_compels", &Self::unlisted_compels},
    };
  }
  bool operator==(const LinkStats&) const = default;
};

struct BufferStats {
  Count compels = 0;
  Count replies = 0;
  Occurrences unanswered;
  Occurrences irregular_periods;
  Distribution period;
  Moments jitter;

  static constexpr auto metrics() {
    using Self = BufferStats;
    return std::tuple{
        Metric{"compels", &Self::compels},
        Metric{"replies", &Self::replies},
        Metric{"unanswered", &Self::unanswered},
        Metric{"irregular_periods", &Self::irregular_periods, Needs::kExactStamps},
        Metric{"period", &Self::period, Needs::kAnyStamps},
        Metric{"jitter", &Self::jitter, Needs::kExactStamps},
    };
  }
  bool operator==(const BufferStats&) const = default;
};

struct Stats {
  LinkStats link;
  AddressMap<BufferStats> buffers;

  Stats& operator+=(const Stats& other) {
    merge_metrics(link, other.link);
    for (const auto& [address, buffer] : other.buffers) merge_metrics(buffers[address], buffer);
    return *this;
  }
  bool operator==(const Stats&) const = default;
};

}  // namespace fieldtap::measure::h1
