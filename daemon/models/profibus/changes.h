#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/models/scenario/scenario.h"

// The same plant, changed as its owner might change it.
namespace fieldtap::models::profibus {

// One capture cannot tell whether a station counts its reply delay in bits or needs a time for it.
enum class Delays : std::uint8_t {
  kLikely,  // min Tsdr is in bits, and what is beyond it is a time
  kInBits,
  kInTime,
};

// With that rate's standard slot time, idle times and retry limit. The TTR keeps its bit times,
// and the times that an application sets stay as they are. Throws UserError for another bus.
Scenario at_rate(Scenario scenario, BitRate rate, Delays delays = Delays::kLikely);

// Where the standard slot time is too short for some reply, masters that have none get one that
// does.
void fit_slot_times(Scenario& plant);

struct MoreSlaves {
  // "10", or with the input and output bytes of each, "10:16/8". Throws UserError.
  static MoreSlaves parse(std::string_view text);

  int count = 0;
  std::optional<int> inputs;
  std::optional<int> outputs;
};

// They go to the master that has the most, at free addresses, and are like its average slave in
// whatever is not given. Throws UserError.
void add_slaves(Scenario& scenario, const MoreSlaves& more);

}  // namespace fieldtap::models::profibus
