#include "decoders/line/edge_fit.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace fieldtap::line {
namespace {

// In cells.
constexpr double kShortestPause = 0.45;
constexpr double kFurthestEdge = 1.2;

// How late the edges of one direction are (y) against their cells (x).
struct Scatter {
  double n = 0;
  double x = 0;
  double y = 0;
  double xx = 0;
  double xy = 0;
  double yy = 0;

  void add(double cell, double late) {
    *this = {n + 1, x + cell, y + late, xx + cell * cell, xy + cell * late, yy + late * late};
  }
};

// Parallel lines through the rising and the falling edges of each stretch without a pause. Their
// slope is the clock, and the distance between them the distortion.
struct ParallelLines {
  double edges = 0;
  double terms = 1;
  double xx = 0;
  double xy = 0;
  double yy = 0;
  double pairs = 0;
  double apart_x = 0;
  double apart_y = 0;

  void add(const Scatter& falls, const Scatter& rises) {
    if (falls.n == 0 || rises.n == 0) return;
    for (const Scatter& each : {falls, rises}) {
      edges += each.n;
      ++terms;
      xx += each.xx - each.x * each.x / each.n;
      xy += each.xy - each.x * each.y / each.n;
      yy += each.yy - each.y * each.y / each.n;
    }
    const double weight = falls.n + rises.n;
    pairs += weight;
    apart_x += weight * (falls.x / falls.n - rises.x / rises.n);
    apart_y += weight * (falls.y / falls.n - rises.y / rises.n);
  }
};

}  // namespace

// Going by the last edge of the same direction leaves the distortion out.
double EdgeFit::expected_tick(std::size_t index) const {
  const int cell = edges_[index].cell;
  if (index == 0) return cell * cell_;
  const Edge& before = edges_[index - (index == 1 || edges_[index - 1].after_pause ? 1 : 2)];
  return before.tick + (cell - before.cell) * cell_;
}

// It has no branch on the data, which no processor can foresee.
void EdgeFit::list_edges(const Cells& cells) {
  const int end = std::max(static_cast<int>(cells.size()) - code_.end_cells, 0);
  edges_.resize(end);
  std::size_t count = 0;
  std::uint8_t level = 1;
  for (int cell = 0; cell < end; ++cell) {
    edges_[count].cell = cell;
    count += cells[cell] ^ std::exchange(level, cells[cell]);
  }
  edges_.resize(count);
}

bool EdgeFit::match(const Cells& cells, Edges edges, double start) {
  list_edges(cells);
  glitches_ = 0;
  const auto tick_of = [&](std::size_t index) { return static_cast<double>(edges[index]) - start; };
  std::size_t next = 0;
  for (std::size_t i = 0; i < edges_.size(); ++i) {
    if (next >= edges.size()) return false;
    const double expected = expected_tick(i);
    // Past the first edge the direction is known, so only a whole pulse can be passed over.
    const std::size_t stride = i == 0 ? 1 : 2;
    while (next + stride < edges.size() &&
           std::abs(tick_of(next + stride) - expected) < std::abs(tick_of(next) - expected)) {
      next += stride;
      glitches_ += i == 0 ? 0 : 1;
    }
    Edge& edge = edges_[i];
    edge.tick = tick_of(next++);
    edge.rises = i % 2 == 1;
    const double late = edge.tick - expected;
    edge.after_pause = late > kShortestPause * cell_ && code_.cells_per_character > 0 &&
                       edge.cell % code_.cells_per_character == 0;
    if (!edge.after_pause && std::abs(late) > (i == 0 ? kShortestPause : kFurthestEdge) * cell_)
      return false;
  }
  return !edges_.empty();
}

// A UART times each edge from the start of its character. Any other receiver follows the clock, so
// half of what a pulse is off falls to each of its edges.
double EdgeFit::worst_offset() {
  const int character = code_.cells_per_character;
  const Edge* from = edges_.data();
  double worst = -1;
  for (const Edge& edge : edges_) {
    if (character > 0 && edge.cell % character == 0) from = &edge;
    const double off = std::abs(edge.tick - from->tick - (edge.cell - from->cell) * cell_);
    if (off > worst) {
      worst = off;
      worst_tick_ = edge.tick;
    }
    if (character == 0) from = &edge;
  }
  return character > 0 ? worst : worst / 2;
}

void EdgeFit::fit(double picoseconds_per_tick, Shape& shape) {
  ParallelLines lines;
  std::array<Scatter, 2> stretch{};
  // The first edge leaves the idle level, and not a driven one, so it is not like the rest.
  for (const Edge& edge : edges().subspan(1)) {
    if (edge.after_pause) {
      lines.add(stretch[0], stretch[1]);
      stretch = {};
    }
    stretch[edge.rises ? 1 : 0].add(edge.cell, edge.tick - edge.cell * cell_);
  }
  lines.add(stretch[0], stretch[1]);
  if (lines.edges <= lines.terms || lines.xx < 1) return;

  const double slope = lines.xy / lines.xx;
  const double freedom = lines.edges - lines.terms;
  const double variance = std::max(0.0, lines.yy - slope * lines.xy) / freedom;
  shape.glitches = glitches_;
  shape.edges = rounded(lines.edges);
  shape.freedom = rounded(freedom);
  shape.leverage = rounded(lines.xx);
  shape.clock_ppm = rounded(-1e6 * slope / (cell_ + slope));
  shape.distortion_ps =
      rounded((lines.apart_y - slope * lines.apart_x) / lines.pairs * picoseconds_per_tick);
  shape.jitter_ps = rounded(std::sqrt(variance) * picoseconds_per_tick);
  shape.strain = rounded(2000 * worst_offset() / cell_ + 500.0 * glitches_);
}

}  // namespace fieldtap::line
