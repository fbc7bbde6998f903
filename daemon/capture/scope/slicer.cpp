#include "daemon/capture/scope/slicer.h"

#include <algorithm>
#include <utility>

#include "decoders/line/volts.h"

namespace fieldtap::capture::scope {
namespace {

struct Swing {
  float size;
  float middle;
};

// From each turn of the signal to the next, where it goes back by more than `least`.
std::vector<Swing> swings_of(std::span<const float> samples, float least) {
  constexpr std::size_t kEnough = 1 << 16;
  std::vector<Swing> swings;
  float turn = samples.front();
  float peak = turn;
  float direction = 0;
  for (const float sample : samples) {
    if (direction == 0 && std::abs(sample - turn) > least) direction = sample > turn ? 1 : -1;
    if ((sample - peak) * direction > 0) peak = sample;
    if ((peak - sample) * direction <= least) continue;
    swings.push_back({std::abs(peak - turn), (peak + turn) / 2});
    if (swings.size() == kEnough) break;
    turn = std::exchange(peak, sample);
    direction = -direction;
  }
  return swings;
}

}  // namespace

Levels find_levels(std::span<const float> samples) {
  if (samples.empty()) return {};
  const auto [least, most] = std::ranges::minmax(samples);
  const float noise = line::noise_of(samples);
  const float range = most - least;
  auto swings = swings_of(samples, std::clamp(12 * noise, range / 8, range / 3));
  if (swings.empty()) return {.threshold = (least + most) / 2};

  // Ringing makes many small swings, and a spike a few huge ones. The edges have most of the
  // energy.
  std::ranges::sort(swings, {}, &Swing::size);
  double energy = 0;
  for (const Swing& swing : swings) energy += std::pow(swing.size, 1.5);
  double below = 0;
  const float size = std::ranges::find_if(swings, [&](const Swing& swing) {
                       below += std::pow(swing.size, 1.5);
                       return below >= energy / 2;
                     })->size;
  std::erase_if(swings, [&](const Swing& swing) { return swing.size < 0.8F * size; });
  const auto middle = swings.begin() + std::ssize(swings) / 2;
  std::ranges::nth_element(swings, middle, {}, &Swing::middle);
  return {middle->middle, size, std::clamp(5 * noise, 0.04F * size, 0.15F * size)};
}

void Slicer::add(std::span<const float> samples, std::int64_t first,
                 std::vector<line::Tick>& edges) {
  constexpr line::Tick kTicks = line::Volts::kTicksPerSample;
  for (const float sample : samples) {
    const float side = sample > levels_.threshold ? 1 : -1;
    const float mark = levels_.threshold + side * levels_.hysteresis;
    if ((sample - mark) * side > 0 && high_ != (side > 0)) {
      // A line that began between the levels has an edge where it first leaves them.
      if (last_) {
        const line::Tick way = std::lround(kTicks * (mark - *last_) / (sample - *last_));
        edges.push_back((first - 1) * kTicks + std::clamp<line::Tick>(way, 1, kTicks));
      } else if (high_) {
        edges.push_back(first * kTicks);
      }
      high_ = side > 0;
    }
    last_ = sample;
    ++first;
  }
}

}  // namespace fieldtap::capture::scope
