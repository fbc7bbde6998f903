#include "decoders/line/mbp_line.h"

#include <algorithm>
#include <utility>

#include "decoders/h1/dlpdu.h"
#include "decoders/profibus/pa.h"

namespace fieldtap::line {
namespace {

// Octets as sixteen half bits, the first as the highest.
constexpr std::uint16_t kMbpPreamble = 0x9999;
constexpr std::uint16_t kMbpStart = 0xB24D;
constexpr std::uint16_t kMbpEnd = 0xB326;
constexpr int kOctetCells = 16;

// Turns edges into half bits on the sender's clock, and those into frames.
class MbpDecoder final : public LineDecoder {
 public:
  MbpDecoder(const LineSetup& setup, Protocol protocol)
      : clock_(setup.clock),
        cell_(setup.clock.ticks_per_second / (2.0 * setup.rate.per_second())),
        protocol_(protocol),
        high_(setup.starts_high) {}

  void feed(Edges edges, Tick now, FrameBatch& out) override {
    for (const Tick edge : edges) {
      notice_idle(edge, out);
      on_edge(static_cast<double>(edge), out);
      high_ = !high_;
    }
    notice_idle(now, out);
    now_ = now;
  }

  void finish(FrameBatch& out) override {
    if (!idle_) add_cells(cells_until(static_cast<double>(now_)), out);
    if (std::exchange(in_frame_, false) && !octets_.empty()) {
      out.add({.time = start_, .bytes = octets_, .kind = FrameKind::kJunk});
    }
  }

 private:
  // No level lasts longer than two half bits within a frame.
  static constexpr int kIdleCells = 4;
  // How much of an edge's error moves the clock: enough to lock on within one octet of preamble,
  // and then little, so that jitter does not count twice.
  static constexpr double kLockingGain = 0.4;
  static constexpr double kTrackingGain = 0.15;
  // A preamble, two delimiters and the shortest frame, less what a fault may have swallowed.
  static constexpr int kBurstCells = 4 * kOctetCells;

  int cells_until(double tick) const {
    return static_cast<int>(std::clamp((tick - boundary_) / cell_ + 0.5, 0.0, 1.0 * kIdleCells));
  }

  void notice_idle(Tick tick, FrameBatch& out) {
    if (idle_ || cells_until(static_cast<double>(tick)) < kIdleCells) return;
    add_cells(kIdleCells - 1, out);
    if (in_frame_) close(violated_ ? Damage::kSymbol : Damage::kEndDelimiter, out);
    if (unframed_cells_ >= kBurstCells) {
      out.add({.time = start_, .kind = FrameKind::kDamaged, .damage = Damage::kStartDelimiter});
    }
    unframed_cells_ = 0;
    idle_ = true;
  }

  void on_edge(double edge, FrameBatch& out) {
    if (std::exchange(idle_, false)) {
      boundary_ = edge;
      word_ = high_ ? 0xFFFF : 0;
      return;
    }
    const int cells = cells_until(edge);
    if (cells == 0) return;  // a spike
    add_cells(cells, out);
    boundary_ += (in_frame_ ? kTrackingGain : kLockingGain) * (edge - boundary_);
  }

  void add_cells(int count, FrameBatch& out) {
    for (int i = 0; i < count; ++i) {
      boundary_ += cell_;
      word_ = static_cast<std::uint16_t>(word_ << 1 | (high_ ? 1 : 0));
      // In good data, the end delimiter could be taken for a start.
      if ((!in_frame_ || violated_) && open(out)) continue;
      if (in_frame_) {
        read_cell(out);
      } else {
        hunt();
      }
    }
  }

  Time time_before(int cells) const { return clock_.time_of(boundary_ - cells * cell_); }

  // The start delimiter gives the polarity.
  bool open(FrameBatch& out) {
    if (word_ != kMbpStart && word_ != (kMbpStart ^ 0xFFFF)) return false;
    if (in_frame_) close(Damage::kSymbol, out);
    flip_ = word_ ^ kMbpStart;
    start_ = time_before(2 * kOctetCells);
    in_frame_ = heard_frame_ = true;
    violated_ = false;
    cells_ = unframed_cells_ = 0;
    octets_.clear();
    return true;
  }

  // Counts the cells since a preamble that no start delimiter has followed. The signal may have
  // begun within its first burst.
  void hunt() {
    if (unframed_cells_ > 0) {
      unframed_cells_ = std::min(unframed_cells_ + 1, kBurstCells);
    } else if (heard_frame_ && (word_ == kMbpPreamble || word_ == (kMbpPreamble ^ 0xFFFF))) {
      unframed_cells_ = kOctetCells;
      start_ = time_before(kOctetCells);
    }
  }

  void read_cell(FrameBatch& out) {
    const unsigned word = word_ ^ flip_;
    cells_ = (cells_ + 1) % kOctetCells;
    if (word == kMbpEnd) {
      if (cells_ != 0) return close(Damage::kUnaligned, out);
      return close(violated_ ? Damage::kSymbol : h1::check(octets_), out);
    }
    if (cells_ != 0) return;
    violated_ = violated_ || ((word ^ word >> 1) & 0x5555) != 0x5555;
    unsigned octet = 0;
    for (int bit = 0; bit < 8; ++bit) octet |= (word >> (2 * bit + 1) & 1U) << bit;
    octets_.push_back(static_cast<std::uint8_t>(octet));
    if (octets_.size() > h1::kMaxFrameBytes) close(Damage::kTooLong, out);
  }

  void close(Damage damage, FrameBatch& out) {
    in_frame_ = false;
    Frame frame{.time = start_, .bytes = octets_, .damage = damage};
    if (damage != Damage::kNone) {
      frame.kind = FrameKind::kDamaged;
      return out.add(frame);
    }
    // No H1 frame has the form of a PROFIBUS telegram, which is how the two buses are told apart.
    const bool is_pa =
        profibus::from_pa(frame.bytes.first(octets_.size() - h1::kFcsBytes), telegram_);
    if (is_pa != (protocol_ == Protocol::kProfibus)) {
      frame.kind = FrameKind::kJunk;
    } else if (is_pa) {
      frame.bytes = telegram_;
    }
    out.add(frame);
  }

  Clock clock_;
  double cell_;  // in ticks
  Protocol protocol_;
  bool high_;
  Tick now_ = 0;

  bool idle_ = true;
  double boundary_ = 0;     // where the last cell ended
  std::uint16_t word_ = 0;  // the last cells
  int unframed_cells_ = 0;
  bool heard_frame_ = false;

  bool in_frame_ = false;
  bool violated_ = false;
  unsigned flip_ = 0;
  int cells_ = 0;  // of the octet being read
  Time start_;
  ByteVector octets_;
  ByteVector telegram_;
};

void append_mbp_word(unsigned word, Cells& out) {
  for (int cell = kOctetCells; cell-- > 0;) out.push_back(word >> cell & 1);
}

void encode_mbp(Bytes octets, Damage damage, Cells& out) {
  append_mbp_word(kMbpPreamble, out);
  append_mbp_word(kMbpStart, out);
  const std::size_t first = out.size();
  for (const std::uint8_t octet : octets) {
    for (int bit = 8; bit-- > 0;) {
      out.push_back(octet >> bit & 1);
      out.push_back(out.back() ^ 1);
    }
  }
  if (damage == Damage::kSymbol && !octets.empty()) out[first + 1] = out[first];
  if (damage != Damage::kEndDelimiter) append_mbp_word(kMbpEnd, out);
}

void encode_h1(const Frame& frame, Cells& out) { encode_mbp(frame.bytes, frame.damage, out); }

void encode_pa(const Frame& frame, Cells& out) {
  const Bytes body = profibus::pa_body(frame.bytes);
  ByteVector octets(body.begin(), body.end());
  h1::append_fcs(octets);
  if (frame.kind != FrameKind::kValid) octets.back() ^= 1;
  encode_mbp(octets, frame.damage, out);
}

template <Protocol kProtocol>
LineCode mbp_code(std::span<const BitRate> rates, void (*encode)(const Frame&, Cells&)) {
  return {.protocol = kProtocol,
          .rates = rates,
          .cells_per_bit = 2,
          .min_samples_per_cell = 3,
          .safe_samples_per_cell = 4,
          .needs_polarity = false,
          .idles_high = false,
          .make_decoder = [](const LineSetup& setup) -> std::unique_ptr<LineDecoder> {
            return std::make_unique<MbpDecoder>(setup, kProtocol);
          },
          .encode = encode};
}

}  // namespace

const LineCode& h1_line_code() {
  static const LineCode code = mbp_code<Protocol::kH1>(h1::kRates, encode_h1);
  return code;
}

const LineCode& pa_line_code() {
  static const LineCode code = mbp_code<Protocol::kProfibus>({&profibus::kPaRate, 1}, encode_pa);
  return code;
}

}  // namespace fieldtap::line
