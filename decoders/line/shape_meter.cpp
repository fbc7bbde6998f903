#include "decoders/line/shape_meter.h"

#include <algorithm>
#include <utility>

namespace fieldtap::line {
namespace {

// More than a decoder holds frames back for, on a full bus.
constexpr std::size_t kMostEdgesHeld = 1 << 20;
constexpr std::size_t kSmallPiece = 1024;
// In cells.
constexpr double kTraceCells = 160;
constexpr double kTraceMargin = 5;
constexpr double kLongestGlitch = 0.3;

// How long a sender is left alone after a frame, once it has been heard for `age`.
Duration rest_after(std::size_t edges, Duration age) {
  // Each time that its age grows by a factor of e, about so many of its edges are measured.
  constexpr double kEdgesPerAge = 2048;
  // In the end it is two frames a second, or fewer if they are long.
  constexpr double kEdgesPerSecond = 128;
  const double size = std::clamp(static_cast<double>(edges), 6.0, 512.0);
  return from_seconds(
      std::min(to_seconds(age) * size / kEdgesPerAge, std::max(size / kEdgesPerSecond, 0.5)));
}

}  // namespace

std::unique_ptr<ShapeMeter> ShapeMeter::make(const LineCode& code, const Clock& clock, BitRate rate,
                                             Options options) {
  if (code.make_senders == nullptr || clock.sample_rate < 0.999 * code.safe_sample_rate(rate))
    return nullptr;
  return std::make_unique<ShapeMeter>(code, clock, rate, options);
}

ShapeMeter::ShapeMeter(const LineCode& code, const Clock& clock, BitRate rate, Options options)
    : code_(code),
      clock_(clock),
      options_(options),
      cell_(clock.ticks_per_second / code.cell_rate(rate)),
      senders_(code.make_senders()),
      fit_(code, cell_) {}

void ShapeMeter::measure(std::vector<Tick>& edges, FrameBatch& frames) {
  keep(edges);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const Frame& frame = frames.frames()[i];
    const auto sender = senders_->next(frame);
    if (!sender) continue;
    Turn& turn = turn_of(*sender);
    if (frame.time < turn.due) [[likely]]
      continue;
    auto shape = shape_of(frame);
    if (!turn.first) turn.first = frame.time;
    turn.due = frame.time + rest_after(edges_.size(), frame.time - *turn.first);
    if (!shape) continue;
    shape->sender = *sender;
    frames.set_shape(i, *shape);
  }
  forget_before(frames.empty() ? -cell_
                               : clock_.ticks_in(frames.frames().back().time - clock_.origin));
}

void ShapeMeter::keep(std::vector<Tick>& edges) {
  if (edges.empty()) return;
  held_ += edges.size();
  if (!pieces_.empty() && pieces_.back().size() < kSmallPiece) {
    pieces_.back().insert(pieces_.back().end(), edges.begin(), edges.end());
  } else {
    pieces_.push_back(std::exchange(edges, std::exchange(spare_, {})));
  }
  edges.clear();
}

void ShapeMeter::forget_before(double tick) {
  while (!pieces_.empty() && (static_cast<double>(pieces_.front().back()) < tick - cell_ ||
                              held_ - pieces_.front().size() > kMostEdgesHeld)) {
    held_ -= pieces_.front().size();
    spare_ = std::move(pieces_.front());
    pieces_.pop_front();
  }
}

void ShapeMeter::gather(double from, double to) {
  const auto as_double = [](Tick tick) { return static_cast<double>(tick); };
  edges_.clear();
  for (const std::vector<Tick>& piece : pieces_) {
    if (as_double(piece.front()) >= to) break;
    edges_.insert(edges_.end(), std::ranges::lower_bound(piece, from, {}, as_double),
                  std::ranges::lower_bound(piece, to, {}, as_double));
  }
}

ShapeMeter::Turn& ShapeMeter::turn_of(Transmitter sender) {
  const std::size_t index = 3 * number(sender.address) + static_cast<std::size_t>(sender.kind);
  if (index >= turns_.size()) turns_.resize(index + 1);
  return turns_[index];
}

std::optional<Shape> ShapeMeter::shape_of(const Frame& frame) {
  cells_.clear();
  code_.encode(frame, cells_);
  const double start = clock_.ticks_in(frame.time - clock_.origin);
  if (frame.kind != FrameKind::kValid) return glitches_of_damaged(start);
  // There is room for a slow clock, and for a pause of a bit or two after each character.
  const double length = static_cast<double>(cells_.size()) * cell_;
  gather(start - cell_ / 2, start + 1.2 * length);
  const bool matched = fit_.match(cells_, edges_, start);
  // What follows the frame may not have come yet, so nothing may depend on it.
  std::erase_if(edges_, [&, end = matched ? fit_.edges().back().tick + 0.5 : 0](Tick tick) {
    return static_cast<double>(tick) - start > end;
  });
  if (!matched) return std::nullopt;
  Shape shape;
  const double picoseconds = 1e12 / clock_.ticks_per_second;
  fit_.fit(picoseconds, shape);
  if (shape.edges == 0) return std::nullopt;

  double worst = fit_.worst_tick();
  std::optional<FrameVolts> volts;
  if (options_.volts != nullptr && !options_.volts->clipped)
    volts.emplace(*options_.volts, fit_.edges(), start, cell_);
  if (volts && !volts->found()) volts.reset();
  if (volts) {
    shape.volts = volts->voltages(picoseconds);
    if (rounded(1000 * volts->strain()) > shape.strain) worst = volts->worst_tick();
    shape.strain = std::max(shape.strain, rounded(1000 * volts->strain()));
  }
  if (options_.traces) shape.trace = std::make_shared<Trace>(trace_around(worst, start, volts));
  return shape;
}

// Its bytes do not say where its edges belong, but no line code has so short a pulse.
std::optional<Shape> ShapeMeter::glitches_of_damaged(double start) {
  // Manchester code is read no further than the byte before its first fault.
  const double unread = code_.cells_per_character == 0 ? 8.0 * code_.cells_per_bit : 0;
  gather(start, start + (static_cast<double>(cells_.size()) + unread - 1) * cell_);
  Shape shape;
  for (std::size_t i = 1; i < edges_.size(); ++i) {
    if (static_cast<double>(edges_[i] - edges_[i - 1]) >= kLongestGlitch * cell_) continue;
    ++shape.glitches;
    ++i;
  }
  return shape.glitches > 0 ? std::optional(shape) : std::nullopt;
}

Trace ShapeMeter::trace_around(double worst, double start,
                               const std::optional<FrameVolts>& volts) const {
  const double ns = 1e9 / clock_.ticks_per_second;
  const double first = -kTraceMargin * cell_;
  const double end = fit_.edges().back().tick + cell_;
  const double span = kTraceCells * cell_;
  const double from = std::max(first, std::min(worst - span / 2, end - span));
  const double to = std::min(end, from + span);
  Trace trace{.worst_ns = static_cast<float>(worst * ns)};
  if (volts) {
    trace.points = volts->points(from, to, ns);
    return trace;
  }
  float level = 1;
  const auto add = [&](double tick) {
    trace.points.push_back({static_cast<float>(tick * ns), level});
  };
  trace.points.reserve(std::min(edges_.size(), static_cast<std::size_t>(kTraceCells)) + 2);
  for (const Tick edge : edges_) {
    const double tick = static_cast<double>(edge) - start;
    if (tick < fit_.edges().front().tick) continue;
    if (tick > to) break;
    if (tick > from && trace.points.empty()) add(from);
    level = 1 - level;
    if (tick > from) add(tick);
  }
  add(to);
  return trace;
}

}  // namespace fieldtap::line
