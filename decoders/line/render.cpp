#include "decoders/line/render.h"

#include <cmath>

namespace fieldtap::line {

Renderer::Renderer(Protocol protocol, BitRate rate, RenderOptions options)
    : code_(line_code_for(protocol, rate)),
      options_(options),
      cell_seconds_((1 + options.clock_error) / code_.cell_rate(rate)),
      idle_high_(options.idle_high.value_or(code_.idles_high)),
      high_(idle_high_),
      random_(options.seed) {}

void Renderer::add(const Frame& frame, std::vector<Time>& edges) {
  if (frame.kind == FrameKind::kGap) return;
  cells_.clear();
  code_.encode(frame, cells_);
  add(frame.time, cells_, edges);
}

void Renderer::add(Time start, const Cells& cells, std::vector<Time>& edges) {
  for (; !edges.empty() && edges.back() >= start; edges.pop_back()) high_ = !high_;
  for (std::size_t i = 0; i <= cells.size(); ++i) {
    const bool high = i < cells.size() ? cells[i] != 0 : idle_high_;
    if (high == high_) continue;
    add_edge(start + from_seconds(static_cast<double>(i) * cell_seconds_), edges);
  }
}

void Renderer::add_edge(Time time, std::vector<Time>& edges) {
  high_ = !high_;
  if (!high_) time += options_.high_stretch;
  if (const std::int64_t reach = options_.jitter.count(); reach > 0) {
    // Knuth's generator: the standard distributions differ between libraries.
    random_ = random_ * 6364136223846793005U + 1442695040888963407U;
    time += Duration{static_cast<std::int64_t>(random_ >> 33) % (2 * reach + 1) - reach};
  }
  if (!edges.empty() && time <= edges.back()) {
    edges.pop_back();
  } else {
    edges.push_back(time);
  }
}

SampleWriter::SampleWriter(Protocol protocol, BitRate rate, double sample_rate, Time origin,
                           RenderOptions options)
    : renderer_(protocol, rate, options),
      sample_rate_(sample_rate),
      origin_(origin),
      slack_(options.jitter + std::chrono::abs(options.high_stretch)),
      high_(renderer_.starts_high()) {}

void SampleWriter::add(const Frame& frame, ByteVector& out) {
  renderer_.add(frame, edges_);
  advance(frame.time - slack_, out);
}

void SampleWriter::advance(Time time, ByteVector& out) {
  auto edge = edges_.begin();
  for (; edge != edges_.end() && *edge < time; ++edge) {
    fill(*edge, out);
    high_ = !high_;
  }
  edges_.erase(edges_.begin(), edge);
  fill(time, out);
}

void SampleWriter::fill(Time until, ByteVector& out) {
  // Edges are rounded to the nanosecond. One that is meant to lie on a sample must not scatter to
  // both sides of it.
  const double seconds = to_seconds(until - origin_ - Duration{2});
  const auto end = static_cast<std::int64_t>(std::ceil(seconds * sample_rate_));
  if (end <= written_) return;
  out.resize(out.size() + static_cast<std::size_t>(end - written_), high_ ? 1 : 0);
  written_ = end;
}

}  // namespace fieldtap::line
