#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace fieldtap::base {

using SteadyTime = std::chrono::steady_clock::time_point;
inline SteadyTime steady_now() { return std::chrono::steady_clock::now(); }

// Both write "topic: text" to standard error from a thread of their own, so a log that nobody reads
// holds nothing up. Each topic gets 20 lines a minute, and then one that counts the rest.
void log_info(std::string_view topic, std::string_view text);
void log_warning(std::string_view topic, std::string_view text);

// Writes the counts that are due. Call it about once a second.
void tend_log();
// Writes all counts, and gives the log a second to drain.
void flush_log();

}  // namespace fieldtap::base
