#include "daemon/web/extras.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/models/scenario/file.h"
#include "daemon/report/build/export.h"
#include "daemon/report/build/prediction.h"
#include "decoders/base/error.h"

namespace fieldtap::web {
namespace {

constexpr std::uint64_t kStepsPerTtr = 1'000'000;

// Without a known TTR, the values of interest lie around the longest rotation.
double central_ttr_us(const v1::Bus& bus) {
  if (bus.has_ttr_us()) return bus.ttr_us();
  if (bus.has_estimated_ttr()) return bus.estimated_ttr().ttr_us();
  double longest = 0;
  for (const v1::Station& station : bus.stations()) {
    longest = std::max({longest, station.rotation().max_us(), station.rotation().mean_us()});
  }
  return longest;
}

}  // namespace

Excerpt::Excerpt(const v1::Bus& bus) : stamped_(bus.timing() != v1::TIMING_NONE) {
  std::vector<const v1::Event*> events;
  for (const v1::Event& event : bus.events()) events.push_back(&event);
  std::ranges::stable_sort(events, std::greater{}, &v1::Event::severity);
  events.resize(std::min(events.size(), kMostEvents));
  for (const v1::Event* event : events) {
    marks_.push_back(stamped_ ? report::from_proto(event->time()).time_since_epoch().count()
                              : static_cast<std::int64_t>(event->frame()));
  }
  std::ranges::sort(marks_, std::greater{});
}

void Excerpt::add(const Frame& frame, const StreamInfo& stream) {
  if (done()) return;
  if (!view_) view_.emplace(stream);
  if (codec_for(stream.protocol).is_numbered(frame)) ++valid_frames_;
  const std::int64_t place = stamped_ ? frame.time.time_since_epoch().count() : valid_frames_;
  for (; !marks_.empty() && marks_.back() <= place; marks_.pop_back()) {
    keep_until_ = added_ + kFramesEachWay + 1;
  }
  if (added_ >= held_.size()) release(added_ - held_.size());
  Held& slot = held_[added_++ % held_.size()];
  slot.bytes.assign(frame.bytes.begin(), frame.bytes.end());
  slot.frame = frame;
  slot.frame.reads = {};
  slot.frame.shape = nullptr;
}

void Excerpt::release(std::size_t index) {
  Held& slot = held_[index % held_.size()];
  slot.frame.bytes = slot.bytes;
  view_->show(slot.frame);
  if (index < keep_until_) frames_.push_back(view_->to_proto());
}

std::vector<v1::Frame> Excerpt::take() {
  // An event after the last frame has only the frames before it.
  if (!marks_.empty()) keep_until_ = added_;
  for (std::size_t i = added_ - std::min(added_, held_.size()); i < added_; ++i) release(i);
  return std::move(frames_);
}

v1::Sweep sweep_ttr(const v1::Bus& bus) {
  const bool has_ttr = traits(static_cast<Protocol>(bus.protocol())).has_ttr();
  const double centre = central_ttr_us(bus);
  if (!has_ttr || bus.fit().scenario().empty() || centre <= 0) return {};
  std::set<long long> values;
  for (const double factor : {0.5, 0.75, 1.0, 1.5, 2.0})
    values.insert(std::llround(centre * factor));
  if (bus.has_recommended_ttr()) values.insert(std::llround(bus.recommended_ttr().ttr_us()));
  models::PredictOptions options;
  options.simulation.max_steps = kStepsPerTtr;
  try {
    const auto scenario = models::read_scenario(bus.fit().scenario(), "the fitted scenario");
    return report::to_proto(
        models::sweep(scenario, fmt::format("ttr={}us", fmt::join(values, "us,")), options));
  } catch (const UserError&) {
    // A TTR outside the bus's range must not cost the user the rest of the report.
    return {};
  }
}

}  // namespace fieldtap::web
