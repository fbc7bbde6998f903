#include "decoders/line/profibus_line.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>

#include "decoders/profibus/framer.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::line {
namespace {

using profibus::kCharacterBits;

class UartDecoder final : public LineDecoder {
 public:
  explicit UartDecoder(const LineSetup& setup)
      : clock_(setup.clock),
        bit_(setup.clock.ticks_per_second / setup.rate.per_second()),
        framer_(setup.rate),
        high_(setup.starts_high) {
    for (int bit = 0; bit < kCharacterBits; ++bit) {
      middle_[bit] = static_cast<Tick>((bit + 0.5) * bit_);
    }
    // At two or three samples a bit, the middle of the stop bit can round into the next character.
    const double sample = clock_.ticks_per_second / clock_.sample_rate;
    middle_.back() = std::min(middle_.back(), std::max(static_cast<Tick>(11 * bit_ - 1.5 * sample),
                                                       static_cast<Tick>(std::ceil(10 * bit_))));
  }

  void feed(Edges edges, Tick now, FrameBatch& out) override {
    for (const Tick edge : edges) {
      read_until(edge, out);
      high_ = !high_;
      if (high_ || start_) continue;
      start_ = edge;
      bits_ = 0;
      count_ = 0;
    }
    read_until(now, out);
  }

  void finish(FrameBatch& out) override {
    pass_run(out);
    framer_.flush(profibus::Horizon::kStream, out);
  }

 private:
  // No station answers sooner than 11 bit times, and none pauses within a frame.
  static constexpr double kIdleBits = 9;
  static constexpr std::size_t kMaxRun = 512;

  // The level has not changed before `tick`.
  void read_until(Tick tick, FrameBatch& out) {
    while (start_ && *start_ + middle_[count_] < tick) {
      bits_ |= (high_ ? 1U : 0U) << count_;
      if (++count_ == 1 && high_) {
        start_.reset();  // a spike, not a start bit
      } else if (count_ == kCharacterBits) {
        add_character(out);
        start_.reset();
      }
    }
    if (start_ || idle_ || bits_since_last(tick) < kCharacterBits + kIdleBits) return;
    pass_run(out);
    framer_.flush(profibus::Horizon::kIdle, out);
    idle_ = true;
  }

  double bits_since_last(Tick tick) const { return static_cast<double>(tick - last_) / bit_; }

  void add_character(FrameBatch& out) {
    // The framer takes the characters of a run to lie back to back.
    if (bits_since_last(*start_) > kCharacterBits + 0.6 || run_.size() == kMaxRun) pass_run(out);
    if (run_.empty()) run_start_ = *start_;
    const bool odd = (std::popcount(bits_ & 0x3FE) & 1) != 0;
    const bool stopped = (bits_ & 0x400) != 0;
    run_.push_back(static_cast<std::uint8_t>(bits_ >> 1));
    // One mark condemns a frame. Many would be taken for an adapter's blanket marking.
    const bool wrong = odd || !stopped;
    errors_.push_back(wrong && since_mark_ >= kMarkSpacing ? 1 : 0);
    since_mark_ = errors_.back() != 0 ? 0 : since_mark_ + 1;
    last_ = *start_;
    idle_ = false;
  }

  void pass_run(FrameBatch& out) {
    if (run_.empty()) return;
    framer_.feed({clock_.time_of(static_cast<double>(run_start_)), run_, errors_}, out);
    run_.clear();
    errors_.clear();
    since_mark_ = kMarkSpacing;
  }

  // At most three marks fall on the longest frame.
  static constexpr std::size_t kMarkSpacing = 85;

  Clock clock_;
  double bit_;  // in ticks
  std::array<Tick, kCharacterBits> middle_{};
  profibus::Framer framer_;
  bool high_;

  std::optional<Tick> start_;  // of the character being read
  unsigned bits_ = 0;
  int count_ = 0;

  Tick last_ = 0;  // the start of the last character
  bool idle_ = true;
  Tick run_start_ = 0;
  ByteVector run_;
  ByteVector errors_;
  std::size_t since_mark_ = kMarkSpacing;
};

void encode_characters(const Frame& frame, Cells& out) {
  bool spoil = frame.damage == Damage::kSymbol;
  for (const std::uint8_t byte : frame.bytes) {
    out.push_back(0);
    for (int bit = 0; bit < 8; ++bit) out.push_back((byte >> bit) & 1);
    out.push_back(((std::popcount(byte) & 1) != 0) != spoil ? 1 : 0);
    out.push_back(1);
    spoil = false;
  }
}

}  // namespace

const LineCode& profibus_line_code() {
  static const std::vector<BitRate> rates = [] {
    std::vector<BitRate> all;
    all.reserve(profibus::kRates.size());
    for (const auto& entry : profibus::kRates) all.push_back(entry.rate);
    return all;
  }();
  static const LineCode code{
      .protocol = Protocol::kProfibus,
      .rates = rates,
      .cells_per_bit = 1,
      .min_samples_per_cell = 2,
      .safe_samples_per_cell = 4,
      .needs_polarity = true,
      .idles_high = true,
      .make_decoder = [](const LineSetup& setup) -> std::unique_ptr<LineDecoder> {
        return std::make_unique<UartDecoder>(setup);
      },
      .encode = encode_characters,
      .make_senders = make_profibus_senders,
      .cells_per_character = kCharacterBits};
  return code;
}

}  // namespace fieldtap::line
