#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "decoders/frame.h"
#include "decoders/line/senders.h"

namespace fieldtap::line {

// A place in a signal, in the source's own unit: a sample's index, or a nanosecond.
using Tick = std::int64_t;
// Where the level changed, in order. An edge is the first tick at the new level.
using Edges = std::span<const Tick>;

struct Clock {
  double ticks_per_second = 1e9;
  // How often the line was looked at. It is the same where a tick is a sample.
  double sample_rate = 1e9;
  Time origin;  // of tick zero

  Time time_of(double tick) const { return origin + from_seconds(tick / ticks_per_second); }
  double ticks_in(Duration duration) const { return to_seconds(duration) * ticks_per_second; }
};

struct LineSetup {
  Clock clock;
  BitRate rate;
  Tick start = 0;  // where the signal begins
  // The level before the first edge, with swapped wires already allowed for.
  bool starts_high = true;
};

// Turns one wire's edges into frames, in bounded memory. How the edges are cut into calls must not
// change the frames.
class LineDecoder {
 public:
  virtual ~LineDecoder() = default;

  // `edges` holds all further edges before `now`, and may be empty.
  virtual void feed(Edges edges, Tick now, FrameBatch& out) = 0;
  // The signal ends at the last `now`. A frame that it cuts is junk, not damage.
  virtual void finish(FrameBatch& out) = 0;
};

// A frame as levels of equal length: half bits for Manchester code, bits for a UART. 1 is high.
using Cells = std::vector<std::uint8_t>;

// How one bus looks on a wire. Adding one to all_line_codes() gives it every logic source, the
// search for channel, rate and polarity, and rendering.
struct LineCode {
  Protocol protocol;
  std::span<const BitRate> rates;  // those worth trying when the user gives none
  int cells_per_bit;
  // Samples for each cell: the least that can be decoded, and the least that loses no frame.
  double min_samples_per_cell;
  double safe_samples_per_cell;
  // False where the decoder reads either polarity by itself.
  bool needs_polarity;
  bool idles_high;

  std::unique_ptr<LineDecoder> (*make_decoder)(const LineSetup& setup);
  // Appends the frame's cells, the first of which begins at the frame's time.
  void (*encode)(const Frame& frame, Cells& out);

  // Null where the quality of the signal is not measured.
  std::unique_ptr<SenderFinder> (*make_senders)() = nullptr;
  int cells_per_character = 0;  // set for a UART, whose receiver starts afresh with each
  int end_cells = 0;            // the last ones of a frame, whose edges differ by the medium

  double cell_rate(BitRate rate) const { return 1.0 * rate.per_second() * cells_per_bit; }
  double min_sample_rate(BitRate rate) const { return min_samples_per_cell * cell_rate(rate); }
  double safe_sample_rate(BitRate rate) const { return safe_samples_per_cell * cell_rate(rate); }
};

std::span<const LineCode* const> all_line_codes();
// The rate chooses where a bus has several. Throws UserError for a bus that has none.
const LineCode& line_code_for(Protocol protocol, std::optional<BitRate> rate = std::nullopt);

// Whether so low a sample rate damages frames by itself. False for frames not made from samples.
bool is_undersampled(const StreamInfo& stream);

}  // namespace fieldtap::line
