#include "daemon/cli/options/time_range.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::cli::inline options {
namespace {

constexpr Duration kDay = std::chrono::days{1};
// People round a start down, so a time of day just before the first frame is not tomorrow's.
constexpr Duration kEarlyStart = std::chrono::hours{1};

// Empty unless all of the text is a date and a time.
std::optional<Duration> dated_stamp(std::string text, Duration& step) {
  text += ' ';
  const auto stamp = capture::take_clock_stamp(text);
  if (!stamp || !stamp->dated || !trim(text).empty()) return std::nullopt;
  step = stamp->step;
  return stamp->since_epoch;
}

}  // namespace

TimeRange::Bound TimeRange::Bound::parse(const std::string& text) {
  Duration step;
  const std::size_t colon = text.find(':');
  if (colon == std::string::npos) {
    if (const auto day = dated_stamp(text + " 00:00:00", step))
      return {.clock = *day, .dated = true, .width = kDay - Duration{1}};
    const auto marks = std::ranges::count_if(text, [](char c) { return c >= '-' && c <= '/'; });
    if (marks < 2 || text.ends_with('s')) return {.offset = TimeSpec::parse(text)};
  } else {
    std::string full = text;
    if (text.find(':', colon + 1) != colon + 3)
      full.insert(std::min(colon + 3, text.size()), ":00");
    const bool dated = colon > 2;
    const std::size_t hour_at = text.find_last_not_of("0123456789", colon - 1) + 1;
    const auto hour = parse_number<int>(text.substr(hour_at, colon - hour_at));
    const auto stamp = dated_stamp(dated ? full : "2000-01-01 " + full, step);
    if (stamp && hour <= 24) {
      // A time copied from `decode` has lost its last digits, and still means that frame.
      const Duration width = step < std::chrono::seconds{1} ? step - Duration{1} : Duration{};
      return {.clock = dated ? *stamp : *stamp % kDay, .dated = dated, .width = width};
    }
  }
  throw UserError(
      fmt::format("'{}' is no clock time or date; write it like 14:30, 14:30:05.2, 2024-03-09 or "
                  "2024-03-09T14:30+01:00",
                  text));
}

Time TimeRange::Bound::at(Time origin, const StreamInfo& stream) const {
  return offset ? origin + *offset->at(stream.bit_rate) : Time{clock};
}

void TimeRange::declare(Arguments& arguments) {
  arguments.option("--from", "TIME", store(from_, Bound::parse),
                   "Start this long after the first frame, or at a time or date in UTC, such as "
                   "14:30 or 2024-03-09T14:30");
  arguments.option("--to", "TIME", store(to_, Bound::parse), "Stop there, in the same forms");
}

void TimeRange::check(const StreamInfo& stream) const {
  if (is_set() && stream.timing == Timing::kNone) {
    throw UserError("--from and --to need time stamps, and this input has none");
  }
  const auto in_bits = [](const auto& bound) {
    return bound && bound->offset && bound->offset->in_bits();
  };
  if (!stream.bit_rate && (in_bits(from_) || in_bits(to_))) {
    throw UserError("--from and --to in bit times need the rate; give --baud");
  }
}

// Gives each time of day its date.
void TimeRange::place(Time origin, const StreamInfo& stream) {
  origin_ = latest_ = origin;
  if (is_relative(origin) && ((from_ && from_->dated) || (to_ && to_->dated))) {
    throw UserError(fmt::format(
        "--from and --to cannot take a date, since this input has none: it starts at {}; give the "
        "time since its first frame, such as 10s",
        to_string(origin)));
  }
  const auto move_to_first_after = [](Bound& bound, Time earliest) {
    const Duration midnight = std::chrono::floor<std::chrono::days>(earliest).time_since_epoch();
    const bool next_day = Time{bound.clock + midnight} < earliest;
    bound.clock += midnight + (next_day ? kDay : Duration{});
    bound.dated = true;
    return next_day;
  };
  if (to_ && to_->is_time_of_day()) {
    const bool after_from = from_ && !from_->is_time_of_day();
    to_next_day_ = move_to_first_after(*to_, after_from ? from_->at(origin, stream) : origin);
  }
  if (from_ && from_->is_time_of_day()) {
    move_to_first_after(*from_, to_ && !to_->offset
                                    ? Time{to_->clock + to_->width} - kDay + Duration{1}
                                    : origin - kEarlyStart);
  }
  if (from_ && to_ && from_->at(origin, stream) > to_->at(origin, stream) + to_->width)
    throw UserError("--from is after --to");
}

bool TimeRange::contains(Time time, const StreamInfo& stream) {
  if (!origin_) place(time, stream);
  latest_ = std::max(latest_, time);
  const bool inside = (!from_ || time >= from_->at(*origin_, stream)) &&
                      (!to_ || time <= to_->at(*origin_, stream) + to_->width);
  has_frames_ = has_frames_ || inside;
  return inside;
}

void TimeRange::finish(capture::FrameSink& warnings) const {
  if (!origin_) return;
  const auto span =
      fmt::format("the input runs from {} to {}", to_string(*origin_), to_string(latest_));
  const auto by_clock = [](const auto& bound) { return bound && !bound->offset; };
  if (!has_frames_ && (by_clock(from_) || by_clock(to_))) {
    throw UserError(fmt::format(
        "there is no frame between --from and --to; {}. A time without a zone is UTC, and without "
        "a date it is the next such time",
        span));
  }
  if (to_next_day_ && latest_ < std::chrono::floor<std::chrono::days>(Time{to_->clock})) {
    warnings.on_warning(
        fmt::format("--to was taken as {}, and {}", to_string(Time{to_->clock}), span));
  }
}

}  // namespace fieldtap::cli::inline options
