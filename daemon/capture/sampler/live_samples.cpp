#include "daemon/capture/sampler/live_samples.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "daemon/capture/logic/samples.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline sampler {
namespace {

// Time for the search to have tried a channel several times.
constexpr Duration kSearchLag = std::chrono::seconds{1};
constexpr Duration kWarnOfNoBusAfter = std::chrono::seconds{3};
// Searching noise is far slower than real time, so it rests after so many edges.
constexpr std::uint64_t kMostEdgesSearched = 100'000;
constexpr Duration kSearchRest = std::chrono::seconds{1};
// What the joiner of two lines takes off a heartbeat.
constexpr Duration kJoinerSlack = std::chrono::milliseconds{100};
// Bounds the search's work between two looks at that.
constexpr std::size_t kSearchPiece = 16 * 1024;

}  // namespace

class LiveSamples::Wire final : private FrameSink {
 public:
  Wire(LiveSamples& owner, StreamId stream, InputOptions options)
      : owner_(owner), stream_(stream), options_(std::move(options)) {
    begin();
  }

  bool found() const { return found_; }

  void add(Bytes samples) {
    const Time now = owner_.sampled();
    if (!samples_ && now >= rest_until_) begin();
    if (samples_) samples_->add(samples, *this);
    if (found_ || !samples_) return;
    const bool tired = samples_->receiver().edges_passed_over() > kMostEdgesSearched;
    if ((tired || now > Time{kWarnOfNoBusAfter}) && !std::exchange(warned_, true))
      on_warning(samples_->receiver().nothing_found());
    if (!tired) return;
    samples_.reset();
    rest_until_ = now + kSearchRest;
  }

  void finish() {
    try {
      if (samples_) samples_->finish(*this);
    } catch (const UserError&) {
      // Why the samples ended matters more than that they held no bus.
      if (found_) throw;
    }
  }

  // No frame will come from before then.
  void settle(Time until) {
    if (until < last_frame_) return;
    settled_ = until;
    owner_.sink_->on_heartbeat(stream_, until);
  }

 private:
  void begin() {
    logic::Signal signal = logic::byte_signal(owner_.name_, owner_.rate_);
    signal.clock.origin = owner_.sampled();
    samples_.emplace(std::move(signal), 1, options_);
  }

  void on_stream(StreamId /*stream*/, const StreamInfo& info) override {
    owner_.announce_unfound(info);
    found_ = true;
  }

  void on_frames(StreamId /*stream*/, std::span<const Frame> frames) override {
    // On a nearly silent line, the search ends long after the first edges.
    Frame gap = gap_at(settled_, GapCause::kDropped);
    for (; !frames.empty() && frames.front().time < settled_; frames = frames.subspan(1)) {
      gap.lost_frames += frames.front().kind == FrameKind::kJunk ? 0 : 1;
      gap.lost_bytes += static_cast<std::uint32_t>(frames.front().bytes.size());
    }
    if (gap.lost_frames + gap.lost_bytes > 0) owner_.sink_->on_frames(stream_, {&gap, 1});
    if (frames.empty()) return;
    last_frame_ = frames.back().time;
    owner_.sink_->on_frames(stream_, frames);
  }

  void on_warning(const std::string& text) override { owner_.sink_->on_warning(text); }

  LiveSamples& owner_;
  StreamId stream_;
  InputOptions options_;
  std::optional<logic::SampleReceiver> samples_;  // empty during a rest
  Time rest_until_;
  Time settled_;
  Time last_frame_;
  bool found_ = false;
  bool warned_ = false;
};

LiveSamples::LiveSamples(std::string name, const std::vector<InputOptions>& lines)
    : name_(std::move(name)),
      rate_(*lines.front().sample_rate),
      guess_{.protocol = lines.front().bus.value_or(Protocol::kProfibus),
             .bit_rate = lines.front().baud,
             .timing = Timing::kExact,
             .sample_rate = rate_} {
  for (const InputOptions& options : lines)
    wires_.push_back(std::make_unique<Wire>(*this, static_cast<StreamId>(wires_.size()), options));
}

LiveSamples::~LiveSamples() = default;

void LiveSamples::add(Bytes samples, FrameSink& sink) {
  if (samples.empty()) return;
  sink_ = &sink;
  if (count_ == 0) announce_unfound(guess_);
  while (!samples.empty()) {
    const bool found = std::ranges::all_of(wires_, &Wire::found);
    const Bytes piece =
        samples.first(found ? samples.size() : std::min(samples.size(), kSearchPiece));
    for (const auto& wire : wires_) wire->add(piece);
    count_ += piece.size();
    samples = samples.subspan(piece.size());
  }
  for (const auto& wire : wires_) wire->settle(std::max(Time{}, sampled() - kSearchLag));
}

void LiveSamples::finish(FrameSink& sink) {
  if (count_ == 0) return;
  sink_ = &sink;
  for (const auto& wire : wires_) wire->finish();
  // Lets go of frames that wait for the other line's.
  if (wires_.size() == 1) return;
  for (const auto& wire : wires_) wire->settle(sampled() + kJoinerSlack);
}

// A dead line is taken to be of the same bus as the other.
void LiveSamples::announce_unfound(const StreamInfo& info) {
  for (StreamId stream = 0; stream < wires_.size(); ++stream) {
    if (!wires_[stream]->found()) sink_->on_stream(stream, info);
  }
}

}  // namespace fieldtap::capture::inline sampler
