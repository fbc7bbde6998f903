#include "decoders/line/mvb_reader.h"

#include <utility>

namespace fieldtap::line {
namespace {

using mvb::FrameType;

// The edges of the start delimiters, in half bits from the middle of the start bit.
constexpr std::array kMasterEdges{0, 1, 3, 6, 9, 12, 13, 14, 15, 16};
constexpr std::array kSlaveEdges{0, 1, 2, 3, 4, 5, 6, 9, 12, 15};
// Both end high, as a 0 would whose middle lay here.
constexpr int kLastDelimiterMiddle = 16;

// At about one sample a half bit, edges hold no phase to track. Trying would only give damaged
// frames a second chance to pass their check.
constexpr double kCoarsestTrackable = 0.93;

constexpr std::array kLeans{0.0, 0.4, -0.4};

// In half bits from the middle of its last bit.
constexpr double kRestAfterTrailer = 4.5;

constexpr bool is_body_size(std::size_t size) {
  return size == 3 || size == 5 || size == 9 || size == 18 || size == 36;
}

// Reads until the code is violated, and takes the longest legal body. What follows it may be an end
// delimiter or a trailer, which can pass for up to 15 more bits.
template <typename Reader>
void read_body(Reader reader, MidBit at, MvbReading& out) {
  const std::size_t room = out.type == FrameType::kMaster ? 5 : out.bytes.size() - 1;
  std::size_t size = 0;
  int bits = 0;
  out.size = 0;
  while (size < room) {
    unsigned byte = 0;
    for (bits = 0; bits < 8 && reader.step(at); ++bits) byte = byte << 1 | at.bit;
    if (bits < 8) break;
    bits = 0;
    out.bytes[++size] = static_cast<std::uint8_t>(byte);
    if (!is_body_size(size)) continue;
    out.size = size;
    out.last = at;
  }
  out.extra_bits = 8 * static_cast<int>(size - out.size) + bits;
  if (out.size != 0 && out.extra_bits < 16) {
    out.damage = mvb::check_body(out.type, out.frame_bytes().subspan(1));
    if (out.damage == Damage::kNone || !out.runs_on()) return;
  }
  out.damage = size == room ? Damage::kTooLong : Damage::kSymbol;
  out.size = size;
  out.last = at;
}

template <typename Reader>
std::optional<std::uint16_t> read_trailer_bits(Reader reader, MidBit& at) {
  unsigned word = 1;
  for (int bit = 1; bit < mvb::kTrailerBits; ++bit) {
    if (!reader.step(at)) return std::nullopt;
    word = word << 1 | at.bit;
  }
  return static_cast<std::uint16_t>(word);
}

}  // namespace

MvbReader::MvbReader(const Clock& clock)
    : half_(clock.ticks_per_second / (2.0 * mvb::kBitRate.per_second())),
      sample_(clock.ticks_per_second / clock.sample_rate / half_),
      intervals_(half_),
      delimiter_tolerance_(std::llround(1.1 * half_)),
      // The rest of the last bit, NL and NH.
      end_reach_(std::llround(5.7 * half_)) {
  for (std::size_t i = 0; i < kDelimiterEdges; ++i) {
    master_[i] = std::llround(kMasterEdges[i] * half_);
    slave_[i] = std::llround(kSlaveEdges[i] * half_);
  }
}

bool MvbReader::matches(const Tick* sync, const Offsets& offsets) const {
  for (std::size_t i = kDelimiterEdges; i-- > 1;) {
    if (std::abs(sync[i] - sync[0] - offsets[i]) > delimiter_tolerance_) return false;
  }
  return true;
}

void MvbReader::read_frame(const Tick* edge, MvbReading& out) const {
  read_from_sync(edge, out);
  if (out.damage == Damage::kNone || half_bits(edge[0], edge[1]) > 3.5) return;
  // On a line that idles low, the start bit begins with an edge of its own, which a driver that
  // switches on early brings forward.
  MvbReading second;
  read_from_sync(edge + 1, second);
  if (second.damage == Damage::kNone || out.type == FrameType::kBurst) out = second;
}

void MvbReader::read_from_sync(const Tick* sync, MvbReading& out) const {
  const bool master = matches(sync, master_);
  if (!master && !matches(sync, slave_)) {
    out.type = FrameType::kBurst;
    out.damage = Damage::kStartDelimiter;
    return;
  }
  out.type = master ? FrameType::kMaster : FrameType::kSlave;
  out.bytes[0] = mvb::header_byte(out.type);
  out.sync = sync;
  const Tick* const last = sync + kDelimiterEdges - 1;
  const MidBit start{last, master ? *last : *last + slave_[1], 0};
  read_body(intervals_, start, out);
  if (sample_ > kCoarsestTrackable || is_whole(out)) return;

  const auto& nominal = master ? kMasterEdges : kSlaveEdges;
  double phase = 0;
  for (std::size_t i = 0; i < kDelimiterEdges; ++i) phase += half_bits(*sync, sync[i]) - nominal[i];
  const double lateness =
      half_bits(*sync, start.time) - kLastDelimiterMiddle - phase / kDelimiterEdges;
  const auto merit = [](const MvbReading& reading) {
    return std::pair{reading.damage == Damage::kNone, reading.size};
  };
  for (const double lean : kLeans) {
    MvbReading tracked = out;
    read_body(TrackingReader(half_, lateness, lean), start, tracked);
    if (merit(tracked) > merit(out)) out = tracked;
    if (is_whole(out)) return;
  }
}

// The first blocks of a longer frame pass their checks too, but the signal goes on after them.
bool MvbReader::is_whole(const MvbReading& reading) const {
  return reading.damage == Damage::kNone &&
         (reading.size == mvb::kMaxBodyBytes ||
          reading.last.edge[4] - reading.last.time > 2 * end_reach_);
}

const Tick* MvbReader::skip_end(const MidBit& last) const {
  const Tick* edge = last.edge + 1;
  while (edge < last.edge + 4 && *edge - last.time <= end_reach_) ++edge;
  return edge;
}

std::optional<TrailerReading> MvbReader::read_trailer(const MidBit& last) const {
  // Half bits from the end of the check byte. The gap of 0.3 to 3 µs may count from there, or from
  // the end of a delimiter of up to four.
  const double slack = std::min(0.4 + sample_, 1.05);
  const auto place = [&](const Tick* edge) { return half_bits(last.time, *edge) - 1; };
  const double earliest = 0.9 + 1 - slack;
  const double latest = 4 + 9 + 1 + slack;

  // An end delimiter can pass for a start bit, so every place is tried and the best fit wins.
  std::optional<TrailerReading> best;
  bool high = last.bit == 0;
  for (const Tick* edge = last.edge + 1; edge < last.edge + 6 && place(edge) <= latest; ++edge) {
    if (high && place(edge) >= earliest) read_trailer_from(edge, best);
    // Only an end delimiter and the rise into the start bit may come before the trailer.
    const bool ends_frame = place(edge) <= 4 + slack;
    const bool opens_trailer = !high && half_bits(edge[0], edge[1]) <= 1 + slack;
    if (!ends_frame && !opens_trailer) break;
    high = !high;
  }
  return best;
}

void MvbReader::read_trailer_from(const Tick* sync, std::optional<TrailerReading>& best) const {
  const auto attempt = [&](auto reader) {
    MidBit at{sync, *sync, 1};
    const auto word = read_trailer_bits(reader, at);
    if (!word) return;
    // The line returns to idle, and rests for most of the 2 µs before the next master frame.
    const Tick* next = at.edge + 1;
    if (half_bits(at.time, *next) < kRestAfterTrailer) ++next;
    if (half_bits(at.time, *next) < kRestAfterTrailer) return;
    const double misfit = trailer_misfit(*word, {sync, next});
    if (misfit > std::min(0.45 + sample_ / 2, 0.8) || (best && best->misfit <= misfit)) return;
    best = {mvb::Trailer::from_word(*word), sync, next, misfit};
  };
  attempt(intervals_);
  if (sample_ > kCoarsestTrackable) return;
  // One edge is all that gives the phase here, and it may be off either way.
  for (const double lean : kLeans) attempt(TrackingReader(half_, 0, lean));
  for (const double lateness : {0.3, -0.3}) attempt(TrackingReader(half_, lateness));
}

double MvbReader::trailer_misfit(std::uint16_t word, Edges edges) const {
  std::array<double, 2 * mvb::kTrailerBits> errors{};
  std::size_t count = 1;
  const auto expect_edge = [&](int place) {
    errors[count] = half_bits(edges[0], edges[count]) - place;
    ++count;
  };
  for (int bit = 1; bit < mvb::kTrailerBits; ++bit) {
    const int pair = word >> (mvb::kTrailerBits - 1 - bit) & 3;
    if (pair == 0 || pair == 3) expect_edge(2 * bit - 1);
    expect_edge(2 * bit);
  }
  if (count < edges.size()) expect_edge(2 * mvb::kTrailerBits - 1);

  // Rising and falling edges may each be late by an amount of their own.
  double worst = 0;
  for (std::size_t first = 0; first < 2; ++first) {
    double sum = 0;
    double terms = 0;
    for (std::size_t i = first; i < count; i += 2, ++terms) sum += errors[i];
    for (std::size_t i = first; i < count; i += 2) {
      worst = std::max(worst, std::abs(errors[i] - sum / terms));
    }
  }
  return worst;
}

}  // namespace fieldtap::line
