#pragma once

// Times as the report holds them.

#include <algorithm>
#include <string>

#include <google/protobuf/timestamp.pb.h>

#include "decoders/base/time.h"

namespace fieldtap::base {

inline google::protobuf::Timestamp to_proto(Time time) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  google::protobuf::Timestamp timestamp;
  timestamp.set_seconds(seconds.time_since_epoch().count());
  timestamp.set_nanos(static_cast<std::int32_t>((time - seconds).count()));
  return timestamp;
}

inline Time from_proto(const google::protobuf::Timestamp& timestamp) {
  // A client may send any year, and a Time holds 292 on each side of 1970.
  constexpr std::int64_t kLimit = 9'000'000'000;
  return Time{std::chrono::seconds{std::clamp<std::int64_t>(timestamp.seconds(), -kLimit, kLimit)} +
              Duration{timestamp.nanos()}};
}

// "6.030 ms" for a report's microseconds.
inline std::string us_text(double microseconds) {
  return to_string(from_seconds(microseconds / 1e6));
}

}  // namespace fieldtap::base
