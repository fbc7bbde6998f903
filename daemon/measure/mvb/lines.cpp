#include "daemon/measure/mvb/lines.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "daemon/measure/mvb/tracker.h"

namespace fieldtap::measure::mvb {
namespace {

// Less than the shortest frame, and more than the two lines may differ.
constexpr Duration kMaxSkew = std::chrono::microseconds{10};
// A spell of damage is so many frames, none further than this from the one before.
constexpr int kDamageOfASpell = 5;
constexpr Duration kCalm = std::chrono::seconds{1};

}  // namespace

bool LineWatch::is_copy(const Frame& frame) {
  if (frame.line == Line::kUnknown || collector_.stream().timing != Timing::kExact) return false;
  const FrameType type = FrameView(frame.bytes).type();
  const auto last = std::exchange(last_valid_, std::nullopt);
  if (last && last->line != frame.line && std::chrono::abs(frame.time - last->time) < kMaxSkew &&
      (type == last->type || type == FrameType::kBurst)) {
    return true;
  }
  if (frame.kind == FrameKind::kValid) last_valid_ = {frame.time, frame.line, type};
  return false;
}

void LineWatch::on_damage(Time time, Line line) {
  TrafficStats& stats = collector_.own<Stats>().traffic;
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
