#include "daemon/measure/analysis.h"

#include <utility>

#include <fmt/format.h>

#include "daemon/base/fast_paths.h"
#include "decoders/codec.h"
#include "decoders/line/line_code.h"

namespace fieldtap::measure {
namespace {

using namespace std::chrono_literals;

// Enough to tell the rate, and little enough to hold.
constexpr std::size_t kFramesToInferRate = 2000;
// So many show a host's stamps, and hold back the events of other captures for no time to speak of.
constexpr std::size_t kFramesToSuspectAHost = 16;
// Stamps worked back from USB reads can overlap by a batch.
constexpr Duration kBatchOverlap = 100ms;
// Silences may add up to this, which keeps every sum of times far within 64 bits. A leap past it is
// a clock that was set, as on a box that starts in 1970.
constexpr Duration kLongestSilence = std::chrono::days{3653};
constexpr Count kStepsBackOfAClock = 8;

std::string gap_text(const Frame& gap) {
  if (gap.gap == GapCause::kClockStep)
    return "The capture's clock stepped; nothing is measured across it.";
  if (gap.gap == GapCause::kDisconnected)
    return "The capture was interrupted; nothing is measured across it.";
  std::string what = "some traffic";
  if (gap.lost_bytes != 0) what = fmt::format("{} bytes", gap.lost_bytes);
  if (gap.lost_frames != 0) what = fmt::format("{} frames", gap.lost_frames);
  return fmt::format("The sniffer lost {}; nothing is measured across the loss.", what);
}

}  // namespace

Analysis::Analysis(StreamInfo stream, AnalysisOptions options)
    : stream_(std::move(stream)),
      options_(std::move(options)),
      type_(tracker_type(stream_.protocol)) {
  if (!stream_.bit_rate) stream_.bit_rate = codec_for(stream_.protocol).bit_rate;
  if (has_held_enough()) start();
}

bool Analysis::may_restamp() const {
  return options_.restamp && !options_.dual.kind && type_.make_pause_sorter != nullptr &&
         stream_.bit_rate && stream_.timing != Timing::kNone && !stream_.sample_rate;
}

std::optional<HostStamps> Analysis::host_stamps() const {
  if (!may_restamp()) return std::nullopt;
  if (stream_.timing == Timing::kBatched) return HostStamps::kWorkedBack;
  const auto found = type_.find_host_stamps(held_.frames(), *stream_.bit_rate, stream_.resolution);
  // Exact stamps look much the same at too low a rate.
  return found && !infer_rate() ? found : std::nullopt;
}

bool Analysis::has_held_enough() const {
  if (held_.size() >= kFramesToInferRate) return true;
  if (wants_rate()) return false;
  if (!may_restamp() || stream_.timing != Timing::kExact) return true;
  return held_.size() == kFramesToSuspectAHost && !host_stamps();
}

bool Analysis::wants_rate() const {
  return !stream_.bit_rate && stream_.timing != Timing::kNone && type_.infer_rate != nullptr;
}

// The two sides of a dual bus overlap, so one of them must do.
std::optional<BitRate> Analysis::infer_rate() const {
  std::vector<Frame> frames(held_.frames().begin(), held_.frames().end());
  if (options_.dual.kind && !frames.empty()) {
    const Line line = frames[frames.size() / 2].line;
    std::erase_if(frames, [line](const Frame& frame) { return frame.line != line; });
  }
  return type_.infer_rate(frames, stream_.resolution);
}

void Analysis::start() {
  if (wants_rate()) {
    stream_.bit_rate = infer_rate();
    rate_inferred_ = stream_.bit_rate.has_value();
  }
  const auto ttr = options_.ttr ? options_.ttr->at(stream_.bit_rate) : std::nullopt;
  StreamInfo tracked = stream_;
  const auto stamps = host_stamps();
  if (auto sorter = stamps ? type_.make_pause_sorter(*stream_.bit_rate) : nullptr) {
    Restamper::Output& output = *this;
    restamper_ =
        std::make_unique<Restamper>(std::move(sorter), *stamps, stream_.resolution, output);
    stream_.timing = Timing::kBatched;
    tracked.timing = Timing::kRebuilt;
  }
  collector_ = std::make_unique<Collector>(tracked, ttr, options_.on_event, options_.second_thread,
                                           options_.deadlines);
  tracker_ = type_.make(*collector_);
  if (options_.dual.kind && stream_.timing != Timing::kNone) start_dual(options_.dual);
  const FrameBatch held = std::move(held_);
  add(held.frames());
}

void Analysis::start_dual(const DualOptions& options) {
  const bool mirrored = options.kind == DualKind::kMirrored;
  const auto track_side = [this](Collector::EventListener on_event) -> DualBus::SideTracker {
    auto side = std::make_shared<Analysis>(
        stream_, AnalysisOptions{.on_event = std::move(on_event), .restamp = false});
    return [side](const Frame& frame) { side->add({&frame, 1}); };
  };
  const auto make = mirrored ? make_mirrored_bus : make_standby_bus;
  dual_ = make({options, *collector_, *this, track_side, type_.two_lines});
  if (mirrored) tracker_->hear_both_lines();
}

void Analysis::add(std::span<const Frame> frames) {
  for (; !tracker_ && !frames.empty(); frames = frames.subspan(1)) {
    held_.add(frames.front());
    if (has_held_enough()) start();
  }
  if (restamper_) {
    for (const Frame& frame : frames) restamper_->add(frame);
    return;
  }
  for (std::size_t i = 0; i < frames.size() && opening_.size() < kFramesToInferRate; ++i)
    opening_.add(frames[i]);
  on_restamped(frames);
}

void Analysis::on_restamped(std::span<const Frame> frames) {
  while (!frames.empty()) {
    frames = frames.subspan(track_plain(frames));
    if (frames.empty()) return;
    route(frames.front());
    frames = frames.subspan(1);
  }
}

// Does for the leading frames what route() would, where that is only to count and track them: valid
// frames in time order, with no silence or end of a window among them. Returns how many.
std::size_t Analysis::track_plain(std::span<const Frame> frames) {
  const bool steady =
      !after_gap_ && !silent_ && noise_.at_rest() && last_frame_ == now_ && last_routed_ == now_;
  if (!steady || dual_ || !copies_.held().empty() || !base::kFastPaths) return 0;
  Time now = now_;
  std::size_t bytes = 0;
  const auto rest =
      std::ranges::find_if(frames, [&, end = window_end_, pause = type_.shortest_silence,
                                    line = copies_.line()](const Frame& frame) {
        if (frame.kind != FrameKind::kValid || frame.time < now || frame.time > now + pause ||
            frame.time >= end || frame.line != line || frame.shape != nullptr) {
          return true;
        }
        now = frame.time;
        bytes += frame.bytes.size();
        return false;
      });
  const std::span plain(frames.begin(), rest);
  BusStats& bus = collector_->bus();
  bus.listened += now - now_;
  bus.frame_bytes += bytes;
  last_routed_ = last_frame_ = now_ = now;
  frames_seen_ += plain.size();
  tracker_->on_valid_frames(plain, bus.frames);
  return plain.size();
}

void Analysis::route(const Frame& frame) {
  if (!type_.two_lines || dual_ || stream_.timing != Timing::kExact || !copies_.wants(frame))
    return forward(frame);
  if (copies_.add(frame)) end_copy_search();
}

void Analysis::end_copy_search() {
  if (copies_.held().empty()) return;
  const bool mirrored = copies_.holds_copies(*type_.two_lines);
  const FrameBatch held = copies_.take();
  auto frames = held.frames();
  if (mirrored) {
    start_dual({.kind = DualKind::kMirrored});
    // A line that comes to life may begin with a copy of what has been measured already.
    if (!after_gap_ && frames.front().time - last_frame_ < 2 * type_.two_lines->allowed_skew)
      frames = frames.subspan(1);
  }
  for (const Frame& frame : frames) forward(frame);
}

void Analysis::forward(const Frame& frame) {
  if (frame.time - kLongestPause > last_routed_) [[unlikely]]
    check_leap(frame);
  last_routed_ = frame.time;
  dual_ ? dual_->add(frame) : accept(frame);
}

void Analysis::check_leap(const Frame& frame) {
  const bool unheard = frame.kind == FrameKind::kGap && (!dual_ || frame.line == Line::kUnknown);
  if (unheard || stream_.timing == Timing::kNone) return;
  if (const Duration leap = frame.time - last_routed_; leap <= kLongestSilence - leapt_) {
    leapt_ += leap;
    return;
  }
  const Frame gap = gap_at(frame.time, GapCause::kClockStep);
  dual_ ? dual_->add(gap) : accept(gap);
}

void Analysis::accept(Frame frame) {
  if (stream_.timing == Timing::kNone) frame.time = {};
  if (frame.kind == FrameKind::kGap) return on_gap(frame);
  if (stream_.timing != Timing::kNone) place_in_time(frame);
  track(frame);
}

void Analysis::place_in_time(Frame& frame) {
  ++frames_seen_;
  if (frame.time < last_frame_ && !after_gap_) [[unlikely]] {
    // A clock steps rarely. Stamps that often step back a little are only imprecise.
    ++steps_back_;
    const bool habit = steps_back_ > kStepsBackOfAClock && steps_back_ > frames_seen_ / 1000;
    const bool imprecise = habit || stream_.timing == Timing::kBatched;
    if (imprecise && last_frame_ - frame.time < kBatchOverlap) {
      frame.time = last_frame_;
    } else {
      on_gap(gap_at(frame.time, GapCause::kClockStep));
    }
  }
  if (is_short_silence(frame.time - last_frame_)) fall_silent();
  advance(frame.time);
  last_frame_ = frame.time;
  after_gap_ = false;
  if (frame.kind == FrameKind::kValid) end_silence(frame.time, "There is traffic again.");
}

bool Analysis::is_short_silence(Duration pause) const {
  return pause > type_.shortest_silence && !after_gap_ && tracker_->is_silence(pause);
}

void Analysis::fall_silent() {
  if (std::exchange(silent_, true)) return;
  tracker_->settle();
  if (std::exchange(noise_, {}).only_noise())
    collector_->raise(kNoiseEnded, last_frame_, std::nullopt, "The noise has stopped.");
  collector_->raise(kBusSilent, last_frame_, std::nullopt, "The bus fell silent.");
}

void Analysis::end_silence(Time time, std::string text) {
  if (std::exchange(silent_, false))
    collector_->raise(kBusResumed, time, std::nullopt, std::move(text));
}

void Analysis::watch_noise(const Frame& frame) {
  const bool before = noise_.only_noise();
  if (noise_.add(frame, stream_.timing != Timing::kNone) == before) return;
  if (before)
    return collector_->raise(kNoiseEnded, frame.time, std::nullopt, "Frames can be read again.");
  end_silence(noise_.since(), "Bytes are heard again.");
  collector_->raise(kOnlyNoise, noise_.since(), std::nullopt, "Only noise is heard.");
}

void Analysis::track(const Frame& frame) {
  watch_noise(frame);
  if (frame.shape != nullptr) {
    collector_->statistics().signals[frame.shape->sender].add(*frame.shape);
    signals_[frame.shape->sender].add(frame.time, *frame.shape);
  }
  BusStats& bus = collector_->bus();
  if (frame.kind == FrameKind::kValid) {
    ++bus.frames;
    bus.frame_bytes += frame.bytes.size();
  } else if (frame.kind == FrameKind::kDamaged) {
    if (frame.damage == Damage::kSnapped) bus.snapped_frames.add(frame.time);
    bus.damaged_bytes += frame.bytes.size();
    // The tracker takes back what was a collision, so the time is noted after it.
    const Count before = bus.damaged_frames.count++;
    tracker_->on_frame(frame);
    if (bus.damaged_frames <= before) return;
    bus.damaged_frames += {0, frame.time, frame.time};
    if (frame.damage != Damage::kSnapped) note_damage(frame.time);
    return;
  } else {
    bus.junk_bytes.add(frame.time, frame.bytes.size());
    if (std::exchange(frames_before_junk_, collector_->frames()) != collector_->frames())
      ++bus.junk_runs;
    if (collector_->frames() > 0) note_damage(frame.time);
  }
  tracker_->on_frame(frame);
}

void Analysis::note_damage(Time time) {
  if (tracker_->places_damage() || line::is_undersampled(stream_)) return;
  if (std::exchange(frames_before_damage_, collector_->frames()) != collector_->frames())
    collector_->damaged(time, std::nullopt);
}

void Analysis::on_gap(const Frame& gap) {
  tracker_->on_frame(gap);
  collector_->gap();
  if (stream_.timing != Timing::kNone) {
    // The time in a gap was not listened to, so the clock jumps without counting it.
    if (first_ && (gap.time < window_start_ - kBatchOverlap || gap.time >= window_end_)) {
      close_window();
      window_end_ = Time::max();
    }
    now_ = last_frame_ = gap.time;
    after_gap_ = true;
    advance(gap.time);
  }
  BusStats& bus = collector_->bus();
  ++bus.gaps;
  bus.lost_frames += gap.lost_frames;
  bus.lost_bytes += gap.lost_bytes;
  collector_->raise(kCaptureGap, gap.time, std::nullopt, gap_text(gap));
}

void Analysis::on_switch(Time time) {
  tracker_->on_frame(gap_at(time, GapCause::kDisconnected));
  collector_->gap();
}

void Analysis::learn_rate(std::optional<BitRate> rate) {
  if (!tracker_ && !stream_.bit_rate) stream_.bit_rate = rate;
}

void Analysis::heartbeat(Time now) {
  if (stream_.timing == Timing::kNone) return;
  if (!tracker_) {
    const bool lull = !held_.empty() && now - held_.frames().back().time >= kLongestPause;
    if (!lull && (wants_rate() || host_stamps())) return;
    start();
  }
  if (restamper_) restamper_->wait(now);
  if (const auto held = copies_.held(); !held.empty()) {
    if (now - held.back().time <= kBatchOverlap) return;
    end_copy_search();
  }
  if (!pending().empty()) return;
  if (last_routed_ == Time::max()) last_routed_ = now;
  if (const Duration leap = now - last_routed_; leap > kLongestPause) {
    if (leap > kLongestSilence - leapt_) return;
    leapt_ += leap;
    last_routed_ = now;
  }
  if (dual_) return dual_->heartbeat(now);
  // Frames still on their way may be stamped a little before `now`. Time passes without them only
  // in a silence, so that a recording without the heartbeats gives the same windows.
  if (!first_) {
    advance(now);
  } else if (now - last_frame_ > kLongestPause + kBatchOverlap) {
    advance(now - kBatchOverlap);
  }
}

// Counts the time up to `now` as listened to, and closes the windows that end before it.
void Analysis::advance(Time now) {
  const auto open_window = [this](Time at) {
    window_start_ = at;
    window_end_ = at - at.time_since_epoch() % options_.window + options_.window;
  };
  if (window_end_ == Time::max()) [[unlikely]] {
    first_ = std::min(first_.value_or(now), now);
    now_ = last_frame_ = now;
    open_window(now);
  }
  if (now <= now_) return;
  if (now - last_frame_ > kLongestPause) [[unlikely]]
    fall_silent();
  if (now >= window_end_) [[unlikely]] {
    // One window takes all of a long silence, so that a wild stamp costs no time.
    const Time boundary = now - now.time_since_epoch() % options_.window;
    collector_->bus().listened += boundary - now_;
    now_ = boundary;
    collector_->count_bursts(boundary);
    close_window();
    open_window(boundary);
  }
  collector_->bus().listened += now - now_;
  now_ = now;
}

void Analysis::close_window() {
  if (!options_.on_window) return;
  Measurements window = state(window_start_);
  if (first_) window.start = window_start_;
  window.statistics = collector_->close_window();
  options_.on_window(std::move(window));
}

void Analysis::pause() {
  end_copy_search();
  if (restamper_) restamper_->flush();
}

void Analysis::finish(std::optional<Time> end) {
  if (!tracker_) start();
  pause();
  if (dual_) dual_->flush();
  if (end && !after_gap_ && *end - last_frame_ <= kLongestSilence - leapt_) {
    // A file may well have some idle samples added at its end.
    if (is_short_silence((*end - last_frame_) / 3)) fall_silent();
    if (silent_ || *end - last_frame_ > kLongestPause) advance(*end);
  }
  tracker_->settle();
  collector_->count_bursts(Time::max());
  close_window();
}

// Measures the held frames without committing to a rate.
std::unique_ptr<Analysis> Analysis::trial() const {
  auto copy = std::make_unique<Analysis>(
      stream_,
      AnalysisOptions{.ttr = options_.ttr, .deadlines = options_.deadlines, .dual = options_.dual});
  copy->add(held_.frames());
  if (!copy->tracker_) copy->start();
  if (copy->restamper_) copy->restamper_->flush();
  return copy;
}

// Frames before `since` do not count.
void Analysis::describe_stamps(Measurements& result, std::optional<Time> since) const {
  if (stream_.timing == Timing::kNone) result.timing_note = "the input has no time stamps";
  // It is too costly to repeat for each window.
  if (!since && stream_.timing == Timing::kExact && !rate_inferred_ && !dual_ && stream_.bit_rate &&
      type_.infer_rate != nullptr) {
    const auto shown = type_.infer_rate(opening_.frames(), stream_.resolution);
    if (shown && shown != stream_.bit_rate && type_.make_pause_sorter != nullptr)
      result.rate_doubt = fmt::format("the stamps show a bus at {}, not at {}", to_string(*shown),
                                      to_string(*stream_.bit_rate));
  }
  if (stream_.timing != Timing::kBatched) return;
  result.stream.timing = Timing::kBatched;
  result.timing_note = "the host stamped the bytes as they arrived, in batches";
  if (options_.dual.kind && type_.make_pause_sorter != nullptr)
    result.timing_note += ", and those of a dual bus are not rebuilt";
  if (!restamper_) return;
  if (const auto& failure = restamper_->failure(); failure && (!since || failure->time >= *since)) {
    using enum Restamper::Obstacle;
    if (failure->obstacle == kBytesFaster || failure->obstacle == kBytesSlower) {
      result.rate_doubt = fmt::format("the bytes came {} than they would at {}",
                                      failure->obstacle == kBytesFaster ? "faster" : "slower",
                                      to_string(*stream_.bit_rate));
      result.timing_note += ", and " + result.rate_doubt;
    } else {
      result.timing_note += fmt::format(", and its reads are too {} to rebuild the stamps from",
                                        failure->obstacle == kFewReads ? "few" : "erratic");
    }
  } else if (restamper_->has_rebuilt()) {
    result.stamp_errors = restamper_->errors(since.has_value());
    result.stream.timing = Timing::kRebuilt;
    result.stream.resolution = result.stamp_errors->stamp;
    result.timing_note = fmt::format("the stamps were rebuilt from a host's reads, to within {}",
                                     to_string(result.stream.resolution));
  }
}

Measurements Analysis::state(std::optional<Time> since) const {
  Measurements result = collector_->state();
  result.bit_rate_inferred = rate_inferred_;
  result.silent = silent_;
  result.only_noise = noise_.only_noise();
  if (first_) {
    result.start = first_;
    result.end = now_;
  }
  describe_stamps(result, since);
  tracker_->describe(result);
  if (dual_) result.dual = dual_->state();
  return result;
}

Measurements Analysis::snapshot() const {
  if (!tracker_) return trial()->snapshot();
  Measurements result = state(std::nullopt);
  result.statistics = collector_->totals();
  result.rotations = collector_->rotations();
  result.signals = signals_;
  return result;
}

Measurements Analysis::open_window() const {
  if (!tracker_) return trial()->snapshot();
  Measurements result = state(window_start_);
  if (first_) result.start = window_start_;
  result.statistics = collector_->window();
  return result;
}

}  // namespace fieldtap::measure
