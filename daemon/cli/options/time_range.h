#pragma once

#include <optional>
#include <string>

#include "daemon/capture/io/source.h"
#include "daemon/cli/options/command.h"

namespace fieldtap::cli::inline options {

// The part of the input that --from and --to choose.
class TimeRange {
 public:
  void declare(Arguments& arguments);
  bool is_set() const { return from_ || to_; }
  // Throws UserError where the stream has no stamps to choose by.
  void check(const StreamInfo& stream) const;
  // Must see the input's first frame first. Throws UserError.
  bool contains(Time time, const StreamInfo& stream);
  // After the last frame. Throws UserError where a clock time or date chose nothing.
  void finish(capture::FrameSink& warnings) const;

 private:
  struct Bound {
    std::optional<TimeSpec> offset{};  // from the first frame; otherwise it is by the clock
    Duration clock{};                  // since 1970, or since midnight
    bool dated = false;
    Duration width{};  // as of a date, which stands for a whole day

    static Bound parse(const std::string& text);
    bool is_time_of_day() const { return !offset && !dated; }
    Time at(Time origin, const StreamInfo& stream) const;
  };

  void place(Time origin, const StreamInfo& stream);

  std::optional<Bound> from_;
  std::optional<Bound> to_;
  std::optional<Time> origin_;
  Time latest_;
  bool has_frames_ = false;
  bool to_next_day_ = false;
};

}  // namespace fieldtap::cli::inline options
