#pragma once

#include "daemon/measure/statistics/measurements.h"
#include "daemon/monitor/history/history.h"
#include "daemon/monitor/recording/recorder.h"

namespace fieldtap::monitor {

// Stores the minutes that an earlier run recorded, but was killed before it had closed. Their
// events are stored already. Call it before the recorder gets a frame. What cannot be read is only
// logged.
void recover_minutes(const std::string& bus, const BusConfig& config, Recorder& recorder,
                     History& history);

// Adds a window to its minute. The state is the later window's, and the statistics are of both.
void extend(std::optional<measure::Measurements>& minute, measure::Measurements window);

inline Time minute_of(Time time) { return std::chrono::floor<std::chrono::minutes>(time); }

}  // namespace fieldtap::monitor
