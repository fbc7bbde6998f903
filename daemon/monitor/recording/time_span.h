#pragma once

#include "daemon/report/build/export.h"
#include "decoders/base/error.h"

namespace fieldtap::monitor::inline recording {

// From `start` up to but without `end`.
struct TimeSpan {
  Time start = Time::min();
  Time end = Time::max();

  bool contains(Time time) const { return start <= time && time < end; }
  bool overlaps(const TimeSpan& other) const { return start < other.end && other.start < end; }
};

// Of any request with a `start` and an `end`. Throws UserError.
template <typename Request>
TimeSpan span_of(const Request& request) {
  TimeSpan span;
  if (request.has_start()) span.start = report::from_proto(request.start());
  if (request.has_end()) span.end = report::from_proto(request.end());
  if (span.end < span.start) throw UserError("the range ends before it starts");
  return span;
}

}  // namespace fieldtap::monitor::inline recording
