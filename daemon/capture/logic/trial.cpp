#include "daemon/capture/logic/trial.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace fieldtap::capture::logic {
namespace {

// Every line code has plenty of pulses that are one cell wide.
bool has_pulses_of(line::Edges edges, double cell) {
  std::size_t fitting = 0;
  for (std::size_t i = 1; i < edges.size(); ++i) {
    const auto width = static_cast<double>(edges[i] - edges[i - 1]);
    if (width >= 0.45 * cell && width <= 1.55 * cell) ++fitting;
  }
  return fitting > edges.size() / 20;
}

std::optional<Reading> try_reading(Reading reading, const Excerpt& excerpt,
                                   const line::Clock& clock) {
  const auto decoder = reading.code->make_decoder(
      {clock, reading.rate, excerpt.start, excerpt.starts_high != reading.inverted});
  FrameBatch batch;
  decoder->feed(excerpt.edges, excerpt.end, batch);
  decoder->finish(batch);
  std::size_t other_bytes = 0;
  for (const Frame& frame : batch.frames()) {
    const bool valid = frame.kind == FrameKind::kValid;
    (valid ? reading.frame_bytes : other_bytes) += frame.bytes.size();
    // A lone byte, such as a short acknowledgement, turns up in any data.
    if (valid && frame.bytes.size() > 1) ++reading.frames;
  }
  if (reading.frames == 0 || reading.frame_bytes < other_bytes / 8) return std::nullopt;
  return reading;
}

std::span<const BitRate> rates_to_try(const line::LineCode& code, const InputOptions& options) {
  return options.baud && code.rates.size() > 1 ? std::span(&*options.baud, 1) : code.rates;
}

// Refines `step` on ever longer widths, as long as they are all multiples of it.
std::optional<double> fit_grid(std::span<const line::Tick> widths, double step, double rounding) {
  double error = rounding * step / static_cast<double>(widths.front());
  for (const line::Tick ticks : widths) {
    const auto width = static_cast<double>(ticks);
    const double steps = std::round(width / step);
    const double tolerance = rounding + steps * error;
    if (tolerance > step / 3) break;
    if (std::abs(width - steps * step) > tolerance) return std::nullopt;
    step = width / steps;
    error = rounding / steps;
  }
  return step;
}

}  // namespace

std::optional<Reading> best_reading(const Excerpt& excerpt, const line::Clock& clock,
                                    const InputOptions& options) {
  std::optional<Reading> best;
  for (const line::LineCode* code : line::all_line_codes()) {
    if (options.bus && *options.bus != code->protocol) continue;
    for (const BitRate rate : rates_to_try(*code, options)) {
      if (clock.ticks_per_second < 0.99 * code->min_sample_rate(rate)) continue;
      if (!has_pulses_of(excerpt.edges, clock.ticks_per_second / code->cell_rate(rate))) continue;
      for (const bool inverted : {false, true}) {
        if (inverted && !code->needs_polarity) continue;
        const auto reading = try_reading({code, rate, inverted}, excerpt, clock);
        if (reading && (!best || reading->frame_bytes > best->frame_bytes)) best = reading;
      }
    }
  }
  return best;
}

std::optional<Reading> stated_reading(const InputOptions& options) {
  if (!options.bus) return std::nullopt;
  const line::LineCode& code = line::line_code_for(*options.bus, options.baud);
  const auto rates = rates_to_try(code, options);
  if (rates.size() != 1) return std::nullopt;
  return Reading{&code, rates.front()};
}

std::optional<double> find_sample_step(line::Edges edges, double rounding) {
  std::vector<line::Tick> widths;
  for (std::size_t i = 1; i < edges.size(); ++i) {
    if (edges[i] > edges[i - 1]) widths.push_back(edges[i] - edges[i - 1]);
  }
  if (widths.empty()) return std::nullopt;
  std::ranges::sort(widths);
  // A finer grid than this does no harm, so it need not be known.
  constexpr int kMostStepsInAPulse = 16;
  for (int steps = 1; steps <= kMostStepsInAPulse; ++steps) {
    const double step = static_cast<double>(widths.front()) / steps;
    if (step < 10 * rounding) break;
    if (const auto fitted = fit_grid(widths, step, rounding)) return fitted;
  }
  return std::nullopt;
}

}  // namespace fieldtap::capture::logic
