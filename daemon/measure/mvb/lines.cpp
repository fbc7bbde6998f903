#include "daemon/measure/mvb/lines.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/mvb/tracker.h"

namespace fieldtap::measure::mvb {
namespace {

// A spell of damage is so many frames, none further than this from the one before.
constexpr int kDamageOfASpell = 5;
constexpr Duration kCalm = std::chrono::seconds{1};

}  // namespace

bool are_copies(const Frame& earlier, const Frame& later) {
  const Duration apart = std::chrono::abs(later.time - earlier.time);
  if (apart > kReachOfACopy) return false;
  if (std::ranges::equal(earlier.bytes, later.bytes)) return true;
  // On one wire, no frame starts before the shortest could have ended.
  return apart < kMasterFrameTime && FrameView(earlier.bytes).captured().own_stamp &&
         FrameView(later.bytes).captured().own_stamp;
}

Line LineWatch::on_named(const Frame& frame) {
  if (both_) return frame.line == Line::kA ? Line::kB : Line::kA;
  TrafficStats& stats = collector_.own<Stats>().traffic;
  (frame.line == Line::kA ? stats.line_a_frames : stats.line_b_frames).add(frame.time);
  return Line::kUnknown;
}

void LineWatch::on_damage(Time time, Line line) {
  TrafficStats& stats = collector_.own<Stats>().traffic;
  if (both_) line = Line::kUnknown;
  if (line != Line::kUnknown) ++(line == Line::kA ? stats.line_a_damaged : stats.line_b_damaged);
  if (undersampled_) return;
  const auto last = std::exchange(last_damage_, time);
  if (!last || std::chrono::abs(time - *last) > kCalm) damage_in_spell_ = 0;
  if (damage_in_spell_ == kDamageOfASpell) return;
  if (++damage_in_spell_ < kDamageOfASpell) return;
  const char* const which = line == Line::kUnknown ? "The line"
                            : line == Line::kA     ? "Line A"
                                                   : "Line B";
  collector_.raise(kLineDisturbed, time, std::nullopt,
                   fmt::format("{} is disturbed: frames keep arriving damaged.", which));
}

}  // namespace fieldtap::measure::mvb
