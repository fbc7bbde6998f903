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
constexpr std::uint64_t kMostEdgesSearched = 150'000;
constexpr Duration kSearchRest = std::chrono::seconds{1};
// Fewer edges than this may be a plug going in.
constexpr std::uint64_t kEdgesOfNoise = 32;
constexpr Duration kMarkNoiseEvery = std::chrono::milliseconds{100};
// A bus that gives next to nothing readable for so long may have another rate or polarity now.
constexpr Duration kSenseWindow = std::chrono::seconds{5};
constexpr std::size_t kUnreadableForEachGoodByte = 100;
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
    last_sample_ = samples.back();
    if (found_) {
      watch_sense(now);
    } else if (samples_) {
      watch_search(now);
    }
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
    if (!found_ && warned_ && until >= next_mark_) mark_noise();
    owner_.sink_->on_heartbeat(stream_, until);
  }

 private:
  void begin() {
    logic::Signal signal = logic::byte_signal(owner_.name_, owner_.rate_);
    signal.clock.origin = owner_.sampled();
    signal.shapes.traces = false;
    samples_.emplace(std::move(signal), 1, options_);
    edges_marked_ = 0;
  }

  void watch_search(Time now) {
    const bool tired = samples_->receiver().edges_searched() > kMostEdgesSearched;
    if ((tired || now > warn_at_) && !std::exchange(warned_, true))
      on_warning(samples_->receiver().nothing_found());
    if (!tired) return;
    samples_.reset();
    rest_until_ = now + kSearchRest;
  }

  // A line that changes without making sense is not silent. One sample stands for it, as junk.
  void mark_noise() {
    if (samples_) {
      const std::uint64_t edges = samples_->receiver().edges_searched();
      if (edges < edges_marked_ + kEdgesOfNoise) return;
      edges_marked_ = edges;
    }
    next_mark_ = settled_ + kMarkNoiseEvery;
    const Frame junk{.time = settled_, .bytes = {&last_sample_, 1}, .kind = FrameKind::kJunk};
    owner_.sink_->on_frames(stream_, {&junk, 1});
  }

  void watch_sense(Time now) {
    if (now < window_end_) return;
    window_end_ = now + kSenseWindow;
    const std::size_t good = std::exchange(good_bytes_, 0);
    if (std::exchange(unreadable_bytes_, 0) <= kUnreadableForEachGoodByte * (good + 1)) return;
    samples_->finish(*this);
    samples_.reset();
    found_ = warned_ = false;
    warn_at_ = now + kSearchLag;
  }

  void on_stream(StreamId /*stream*/, const StreamInfo& info) override {
    owner_.announce_unfound(info);
    found_ = true;
    window_end_ = owner_.sampled() + kSenseWindow;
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
    for (const Frame& frame : frames)
      (frame.kind == FrameKind::kValid ? good_bytes_ : unreadable_bytes_) += frame.bytes.size();
    last_frame_ = frames.back().time;
    owner_.sink_->on_frames(stream_, frames);
  }

  void on_warning(const std::string& text) override { owner_.sink_->on_warning(text); }

  LiveSamples& owner_;
  StreamId stream_;
  InputOptions options_;
  std::optional<logic::SampleReceiver> samples_;  // empty during a rest
  Time settled_;
  Time last_frame_;
  bool found_ = false;

  // While searching.
  Time rest_until_;
  Time warn_at_{kWarnOfNoBusAfter};
  bool warned_ = false;
  Time next_mark_;
  std::uint64_t edges_marked_ = 0;
  std::uint8_t last_sample_ = 0;

  // Once found.
  Time window_end_;
  std::size_t good_bytes_ = 0;
  std::size_t unreadable_bytes_ = 0;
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
