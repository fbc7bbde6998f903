#include "decoders/line/mvb_line.h"

#include <string_view>
#include <utility>

#include "decoders/line/mvb_reader.h"
#include "decoders/line/trailer_gate.h"

namespace fieldtap::line {
namespace {

using namespace std::chrono_literals;
using mvb::FrameType;

constexpr double kSafeSamplesPerHalfBit = 2;
constexpr int kEdgesOfNoSpike = 5;

class MvbDecoder final : public LineDecoder {
 public:
  explicit MvbDecoder(const LineSetup& setup)
      : clock_(setup.clock),
        reader_(setup.clock),
        // Too few samples make whole stretches of a frame look like idle line.
        quiet_(ticks(clock_.sample_rate < kSafeSamplesPerHalfBit * 3e6 ? 20us : 3us)),
        lookahead_(ticks(400us)),
        reply_reach_(ticks(mvb::kMasterFrameTime + mvb::kMaxReplyTimeout)),
        start_(setup.start),
        now_(setup.start),
        edges_{setup.start} {}

  void feed(Edges edges, Tick now, FrameBatch& out) override {
    edges_.insert(edges_.end(), edges.begin(), edges.end());
    now_ = now;
    const Tick settled = now - lookahead_;
    decode_before(settled, out);
    if (garble_ && !garble_->reaches(settled)) close_garble(out);
    if (!garble_) gate_.advance(start_of(settled), out);
  }

  void finish(FrameBatch& out) override {
    decode_before(kNoEdge, out);
    if (garble_ && garble_->reaches(now_)) garble_->cut = true;
    close_garble(out);
    gate_.finish(out);
  }

 private:
  // A damaged frame, or signal with no delimiter, which takes in the edges that follow closely.
  struct Garble {
    MvbReading reading;
    Tick first;
    Tick last;
    Tick until;
    Tick limit;          // endless noise is reported in pieces
    bool cut;            // by an end of the capture
    Tick reply_end = 0;  // of the reply in whose place it began
    int edges = 1;

    bool reaches(Tick edge) const { return edge <= std::min(until, limit); }
  };

  Tick ticks(Duration duration) const { return std::llround(clock_.ticks_in(duration)); }

  Time start_of(Tick sync) const {
    const double start = static_cast<double>(sync) - reader_.half_bit();
    return clock_.time_of(std::max(start, static_cast<double>(start_)));
  }

  void decode_before(Tick limit, FrameBatch& out) {
    const std::size_t size = edges_.size();
    edges_.resize(size + MvbReader::kPadding, kNoEdge);
    const Tick* edge = edges_.data();
    while (*edge < limit) edge = decode_at(edge, out);
    const std::ptrdiff_t used = edge - edges_.data();
    edges_.resize(size);
    edges_.erase(edges_.begin(), edges_.begin() + used);
  }

  // Returns the first edge that is left.
  const Tick* decode_at(const Tick* edge, FrameBatch& out) {
    reader_.read_frame(edge, reading_);
    if (std::exchange(at_start_, false)) {
      if (reading_.damage != Damage::kNone || reading_.sync != edge) return edge + 1;
      reading_.bytes[0] = mvb::header_byte(reading_.type, {.own_stamp = false});
    }
    if (reading_.type == FrameType::kBurst) return add_stray_edge(edge, out);
    close_garble(out);

    auto asked = std::exchange(asked_, std::nullopt);
    if (reading_.type == FrameType::kMaster || *edge - asked_at_ > reply_reach_) asked.reset();
    const std::size_t expected = asked ? mvb::reply_size(asked->f_code) : 0;
    std::optional<TrailerReading> trailer;
    if (reading_.damage == Damage::kNone) {
      const bool may_stuff = asked ? mvb::is_process_data(asked->f_code) : gate_.proved();
      if (reading_.type == FrameType::kSlave && may_stuff) {
        trailer = reader_.read_trailer(reading_.last);
      }
      if (expected != 0 && reading_.size != mvb::body_size(expected)) {
        reading_.damage = Damage::kLength;
      } else if (expected == 0 && !trailer && reading_.runs_on()) {
        reading_.damage = Damage::kSymbol;
      }
    }
    if (reading_.damage != Damage::kNone) return open_damaged_frame(expected);

    gate_.add({.time = start_of(*reading_.sync), .bytes = reading_.frame_bytes()}, out);
    if (reading_.type == FrameType::kMaster) {
      asked_ = mvb::FrameView(reading_.frame_bytes()).request();
      asked_at_ = *edge;
    }
    if (!trailer) return reader_.skip_end(reading_.last);
    scratch_.clear();
    mvb::append_trailer(scratch_, trailer->trailer);
    gate_.add({.time = start_of(*trailer->sync), .bytes = scratch_}, out);
    return trailer->next;
  }

  const Tick* open_damaged_frame(std::size_t expected_size) {
    const Tick first = *reading_.sync;
    const Tick last = *reading_.last.edge;
    const Tick nominal_end = first + ticks(mvb::wire_time(std::max<std::size_t>(expected_size, 2)));
    const Tick until = std::max(last + quiet_, nominal_end);
    garble_ = Garble{reading_, first, last, until, first + ticks(1ms), false};
    return reading_.last.edge + 1;
  }

  const Tick* add_stray_edge(const Tick* edge, FrameBatch& out) {
    if (garble_ && garble_->reaches(*edge)) {
      garble_->last = *edge;
      garble_->until = std::max(garble_->until, *edge + quiet_);
      // Colliding replies cancel each other for stretches, and are still one garble.
      if (++garble_->edges == kEdgesOfNoSpike)
        garble_->until = std::max(garble_->until, garble_->reply_end);
    } else {
      close_garble(out);
      const bool cut = *edge - start_ < quiet_;
      garble_ = Garble{{}, *edge, *edge, *edge + quiet_, *edge + ticks(1ms), cut};
      if (asked_ && *edge - asked_at_ < ticks(mvb::kMasterFrameTime + mvb::kReplyTimeout))
        garble_->reply_end = *edge + ticks(mvb::wire_time(mvb::reply_size(asked_->f_code)));
    }
    return edge + 1;
  }

  void close_garble(FrameBatch& out) {
    if (!garble_) [[likely]] {
      return;
    }
    const MvbReading& reading = garble_->reading;
    Frame frame{.time = start_of(garble_->first),
                .bytes = reading.frame_bytes(),
                .kind = FrameKind::kDamaged,
                .damage = reading.damage};
    const Duration length = clock_.time_of(static_cast<double>(garble_->last)) - frame.time;
    if (reading.type == FrameType::kBurst || garble_->cut) {
      scratch_.clear();
      mvb::append_burst(scratch_, length);
      frame.bytes = scratch_;
      // Half a master frame is the least that is recognisably a frame.
      if (garble_->cut || length < mvb::kMasterFrameTime / 2) {
        frame.kind = FrameKind::kJunk;
        frame.damage = Damage::kNone;
      }
    }
    // It may have been a master frame, so the next slave frame need not answer the last one read.
    if (frame.kind == FrameKind::kDamaged || length > 2us) asked_.reset();
    gate_.add(frame, out);
    garble_.reset();
  }

  Clock clock_;
  MvbReader reader_;
  Tick quiet_;      // so long without an edge ends a garble
  Tick lookahead_;  // more than the longest frame with its trailer
  Tick reply_reach_;
  Tick start_;
  Tick now_;

  std::vector<Tick> edges_;  // those not yet decoded
  // The first of them is the start of the signal, which a trigger puts on a frame's first edge.
  bool at_start_ = true;
  MvbReading reading_;
  std::optional<Garble> garble_;
  std::optional<mvb::Request> asked_;
  Tick asked_at_ = 0;
  TrailerGate gate_;
  ByteVector scratch_;
};

void append_levels(std::string_view levels, Cells& out) {
  for (const char level : levels) out.push_back(level == '1' ? 1 : 0);
}

void append_manchester(unsigned value, int bits, Cells& out) {
  while (bits-- > 0) append_levels((value >> bits & 1) != 0 ? "10" : "01", out);
}

void encode_half_bits(const Frame& frame, Cells& out) {
  const mvb::FrameView view(frame.bytes);
  if (view.type() == FrameType::kTrailer) {
    return append_manchester(view.word(), mvb::kTrailerBits, out);
  }
  if (view.type() == FrameType::kBurst) {
    // Neither data nor a delimiter. Without a length it is that of two colliding answers.
    constexpr std::string_view kGarble = "1000110100111";
    const std::size_t cells = 2 * (view.word() != 0 ? view.word() : 33U);
    for (std::size_t i = 0; i < cells; ++i)
      append_levels(kGarble.substr(i % kGarble.size(), 1), out);
    return;
  }
  const bool master = view.type() == FrameType::kMaster;
  append_levels(master ? "101100011100010101" : "101010100011100011", out);
  ByteVector checked;
  if (!view.captured().checks) mvb::append_slave(checked, view.body());
  const std::size_t first = out.size();
  for (const std::uint8_t byte : checked.empty() ? view.body() : Bytes(checked).subspan(1)) {
    append_manchester(byte, 8, out);
  }
  if (frame.damage == Damage::kSymbol && out.size() > first) out.back() = out[out.size() - 2];
  append_levels("00", out);
}

}  // namespace

const LineCode& mvb_line_code() {
  static const LineCode code{
      .protocol = Protocol::kMvb,
      .rates = {&mvb::kBitRate, 1},
      .cells_per_bit = 2,
      .min_samples_per_cell = 1,
      .safe_samples_per_cell = kSafeSamplesPerHalfBit,
      .needs_polarity = false,
      .idles_high = true,
      .make_decoder = [](const LineSetup& setup) -> std::unique_ptr<LineDecoder> {
        return std::make_unique<MvbDecoder>(setup);
      },
      .encode = encode_half_bits,
      .make_senders = make_mvb_senders,
      .end_cells = 2};
  return code;
}

}  // namespace fieldtap::line
