#pragma once

#include "daemon/measure/stamps/pause_kind.h"

namespace fieldtap::measure::profibus {

// Null for PA, whose frames no UART receives.
std::unique_ptr<PauseSorter> make_pause_sorter(BitRate rate);

// A host's stamps make frames touch, or give several the time of one read.
std::optional<HostStamps> find_host_stamps(std::span<const Frame> frames, BitRate rate,
                                           Duration resolution);

}  // namespace fieldtap::measure::profibus
