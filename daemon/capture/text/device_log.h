#pragma once

#include <array>
#include <set>
#include <string>
#include <string_view>

#include "decoders/base/bytes.h"

// The log of a microcontroller or a kernel, in which the bus's bytes stand among other messages.
namespace fieldtap::capture::inline text {

// What stands before each message, as a pattern of line_pattern.h.
struct LogPrefix {
  std::string_view pattern;
  bool of_known_logger = false;
  std::string_view unit{};  // of a time that is a number, where the logger settles it
};

inline constexpr std::array kLogPrefixes{
    LogPrefix{"%l (%t) %n:%v", true, "ms"},          // ESP-IDF
    LogPrefix{"%a[%t][%l][%n]%a():%v", true, "ms"},  // Arduino on an ESP32
    LogPrefix{"%a[%t] <%a> %n:%v", true},            // Zephyr
    LogPrefix{"%a[%t]%v"},
    LogPrefix{"%a(%t)%v"},
};

class DeviceLog {
 public:
  explicit DeviceLog(const LogPrefix& prefix) : prefix_(&prefix) {}

  // Leaves the time in brackets and the message, without a dump's address and characters. Returns
  // whether the line had the prefix.
  bool strip(std::string& line);
  // Whether the bytes of that line are the bus's, and no address or count in another message.
  bool are_traffic(std::string_view message, Bytes bytes, bool has_words);

 private:
  const LogPrefix* prefix_;
  std::string tag_;
  std::set<std::string> bus_tags_;
};

}  // namespace fieldtap::capture::inline text
