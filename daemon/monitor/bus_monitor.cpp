#include "daemon/monitor/bus_monitor.h"

#include <fmt/format.h>

#include "daemon/monitor/history/past_reports.h"
#include "daemon/monitor/recovery.h"
#include "daemon/monitor/sources.h"
#include "daemon/report/build/bus.h"

namespace fieldtap::monitor {
namespace {

constexpr measure::EventKind kSourceLost{"SOURCE_LOST", measure::Severity::kFault};
constexpr measure::EventKind kSourceResumed{"SOURCE_RESUMED", measure::Severity::kInfo};
constexpr measure::EventKind kRecordingStopped{"RECORDING_STOPPED", measure::Severity::kWarning};
constexpr measure::EventKind kRecordingResumed{"RECORDING_RESUMED", measure::Severity::kInfo};

// Bounds both the age of a report and what `kill -9` loses.
constexpr std::chrono::milliseconds kPublishEvery{100};
constexpr std::chrono::seconds kFirstFrameWithin{3};

void log_event(std::string_view topic, const measure::Event& event) {
  (event.kind.severity == measure::Severity::kInfo ? base::log_info : base::log_warning)(
      topic, event.text);
}

bool measures_alike(const StreamInfo& a, const StreamInfo& b) {
  return a.protocol == b.protocol && a.bit_rate == b.bit_rate && a.timing == b.timing;
}

measure::EventKind event_kind_of(HistoryNotice::Kind kind) {
  if (kind == HistoryNotice::Kind::kOnDisk) return {"HISTORY_ON_DISK", measure::Severity::kInfo};
  return {kind == HistoryNotice::Kind::kDamaged ? "HISTORY_DAMAGED" : "HISTORY_IN_MEMORY",
          measure::Severity::kWarning};
}

}  // namespace

BusMonitor::BusMonitor(std::string name, const BusConfig& config, const RecordingConfig& recording,
                       Services& services)
    : name_(std::move(name)),
      config_(config),
      when_full_(is_live(config) ? base::WhenFull::kDrop : base::WhenFull::kWait),
      services_(services),
      backlog_(config.backlog),
      recorder_(config.record && !recording.directory.empty() ? Recorder::start(recording, name_)
                                                              : nullptr),
      announced_{.protocol = config.input.bus.value_or(Protocol::kProfibus),
                 .name = name_,
                 .bit_rate = config.input.baud},
      deadlines_(config.deadlines) {
  if (recorder_) recover_minutes(name_, config_, *recorder_, services.history);
  recall_watchdogs(services.history, name_, deadlines_);
  start_analysis();
  view_.snapshot = take_snapshot();
  view_.assessment = std::make_shared<compare::Assessment>();
  status_.set_name(name_);
  status_.set_source(printable(config.source));
  set_state(is_live(config) ? v1::SOURCE_STATE_WAITING : v1::SOURCE_STATE_LISTENING,
            is_live(config) ? "it is being opened" : "");
}

void BusMonitor::start_analysis() {
  stream_ = announced_;
  chunk_.restart_numbers();
  analysis_ = std::make_unique<measure::Analysis>(
      stream_,
      measure::AnalysisOptions{
          .ttr = config_.ttr,
          .deadlines = deadlines_,
          .on_event =
              [this](const measure::Event& event) {
                if (when_full_ == base::WhenFull::kWait) services_.history.wait_for_room();
                raise(event, stream_.timing);
              },
          .on_window = [this](measure::Measurements window) { on_window(std::move(window)); },
          .dual = config_.dual});
  changed_ = true;
}

void BusMonitor::announce(StreamInfo stream) {
  announced_ = std::move(stream);
  announced_.name = name_;
  if (!heard_ && announced_ != stream_) start_analysis();
  if (!is_live(config_)) analysis_->learn_rate(announced_.bit_rate);
}

void BusMonitor::add(std::span<const Frame> frames) {
  if (frames.empty()) return;
  // A port may guess before its first frame, so only frames prove that the bus has changed.
  if (is_live(config_) && !measures_alike(announced_, stream_)) {
    base::log_warning(name_,
                      "the bus came back with another rate or kind, so its report starts anew");
    seal();
    analysis_->finish();
    close_minute();
    keep_noise(analysis_->snapshot());
    start_analysis();
  }
  now_ = frames.front().time;
  if (std::exchange(mute_, false)) raise_own(measure::kBusResumed, "There is traffic.");
  heard_ = true;
  mark_gap(now_);
  accept(frames);
}

// Noise is what makes a port look for another rate, so it outlasts the report that starts anew.
void BusMonitor::keep_noise(const measure::Measurements& before) {
  if (!before.only_noise) return;
  const auto noise =
      before.statistics.events.entries.find({measure::kOnlyNoise.name, std::nullopt});
  if (noise != before.statistics.events.entries.end()) {
    const std::scoped_lock lock(mutex_);
    view_.own_events += {{*noise}};
  }
  raise_own(measure::kNoiseEnded, "Frames can be read again.");
}

void BusMonitor::accept(std::span<const Frame> frames) {
  analysis_->add(frames);
  counted_ += std::ranges::count_if(frames, is_counted);
  for (std::span rest = frames; !rest.empty();) {
    rest = rest.subspan(chunk_.add(rest));
    if (chunk_.full()) seal();
  }
  now_ = frames.back().time;
  changed_ = true;
}

void BusMonitor::mark_gap(Time now) {
  if (!std::exchange(gap_due_, false)) return;
  const Frame gap = gap_at(now, GapCause::kDisconnected);
  accept({&gap, 1});
}

// The analysis starts with the first frame, as that of the recording will.
void BusMonitor::heartbeat(Time now) {
  now_ = now;
  changed_ = true;
  if (heard_) {
    mark_gap(now);
    analysis_->heartbeat(now);
  } else if (!waiting_since_ || now < *waiting_since_) {
    waiting_since_ = now;
  } else if (!mute_ && now - *waiting_since_ > kFirstFrameWithin) {
    mute_ = true;
    raise_own(measure::kBusSilent, "Nothing has been heard since the source was opened.");
  }
}

void BusMonitor::source_lost(const std::string& reason) {
  set_state(v1::SOURCE_STATE_WAITING, reason);
  if (std::exchange(away_, true)) return;
  gap_due_ = true;
  analysis_->pause();
  changed_ = true;
  waiting_since_.reset();
  raise_own(kSourceLost, fmt::format("Not listening, and trying again: {}.", reason));
}

void BusMonitor::source_opened() {
  set_state(v1::SOURCE_STATE_LISTENING, "");
  if (std::exchange(away_, false)) raise_own(kSourceResumed, "Listening again.");
}

void BusMonitor::set_state(v1::SourceState state, const std::string& error) {
  const std::scoped_lock lock(mutex_);
  status_.set_state(state);
  status_.set_error(error);
}

void BusMonitor::seal() {
  if (chunk_.empty()) return;
  const ChunkPointer chunk = chunk_.seal(stream_);
  backlog_.add(chunk);
  if (recorder_) recorder_->add(chunk, when_full_);
}

void BusMonitor::tick() {
  if (base::steady_now() < next_tick_) return;
  next_tick_ = base::steady_now() + kPublishEvery;
  seal();
  if (recorder_) watch_recorder();
  for (HistoryNotice& notice : services_.history.take_notices())
    raise_own(event_kind_of(notice.kind), std::move(notice.text));
  if (std::exchange(changed_, false)) publish();
}

void BusMonitor::watch_recorder() {
  const v1::RecordingStatus status = recorder_->status();
  if (recording_stopped_ != status.error().empty()) return;
  recording_stopped_ = !recording_stopped_;
  if (recording_stopped_) {
    raise_own(kRecordingStopped,
              fmt::format("Recording has stopped, and analysis goes on: {}.", status.error()));
  } else {
    raise_own(kRecordingResumed,
              fmt::format("Recording again; {} frames are missing from it so far.",
                          status.lost_frames()));
  }
}

void BusMonitor::finish(bool stopped, const std::string& error) {
  stopped_ = stopped;
  seal();
  analysis_->finish();
  close_minute();
  auto snapshot = std::make_shared<const Snapshot>(Snapshot{take_snapshot()->total});
  services_.models.post([self = shared_from_this(), snapshot] { self->run_models(snapshot, true); },
                        base::WhenFull::kWait);
  while (!services_.models.flush(std::chrono::seconds{1})) continue;
  if (recorder_) {
    recorder_->close();
    watch_recorder();
  }
  backlog_.end();
  const std::scoped_lock lock(mutex_);
  view_.snapshot = std::move(snapshot);
  status_.set_frames(counted_);
  status_.set_state(error.empty() ? v1::SOURCE_STATE_FINISHED : v1::SOURCE_STATE_FAILED);
  status_.set_error(error);
}

void BusMonitor::on_window(measure::Measurements window) {
  window.events.clear();
  const bool posted = services_.models.post(
      [self = shared_from_this(), window] {
        for (const measure::Event& event : self->models_.add_window(window)) {
          self->raise(event, window.stream.timing);
          self->count_own(event, window.stream.timing);
        }
      },
      when_full_);
  if (!posted) base::log_warning("models", "too slow to keep up, so a window was left out");
  if (!window.start) return;
  if (minute_ && minute_of(*minute_->start) != minute_of(*window.start)) close_minute();
  extend(minute_, std::move(window));
  if (minute_of(*minute_->end) != minute_of(*minute_->start)) close_minute();
}

void BusMonitor::close_minute() {
  if (!minute_) return;
  const auto store = [self = shared_from_this(),
                      minute = *std::exchange(minute_, std::nullopt)]() mutable {
    {
      const std::scoped_lock lock(self->mutex_);
      minute.statistics.events += std::exchange(self->unstored_events_, {});
    }
    self->services_.history.add(minute_report(minute, self->models_.assess_minute(minute)));
    --self->minutes_under_way_;
  };
  if (when_full_ == base::WhenFull::kWait) services_.history.wait_for_room();
  ++minutes_under_way_;
  if (services_.models.post(store, when_full_)) return;
  --minutes_under_way_;
  services_.history.count_loss();
}

std::shared_ptr<const BusMonitor::Snapshot> BusMonitor::take_snapshot() {
  measure::Measurements window = analysis_->open_window();
  if (minute_ && window.start && minute_of(*minute_->start) != minute_of(*window.start))
    close_minute();
  Snapshot snapshot{analysis_->snapshot(), minute_};
  snapshot.total.events.clear();
  snapshot.total.silent |= mute_;
  if (window.start) extend(snapshot.open_minute, std::move(window));
  return std::make_shared<const Snapshot>(std::move(snapshot));
}

void BusMonitor::publish() {
  const auto snapshot = take_snapshot();
  {
    const std::scoped_lock lock(mutex_);
    view_.snapshot = snapshot;
    status_.set_frames(counted_ - std::ranges::count_if(analysis_->pending(), is_counted));
  }
  if (assessing_.exchange(true)) {
    changed_ = true;
    return;
  }
  const auto task = [self = shared_from_this(), snapshot] {
    self->assessing_ = false;
    self->run_models(snapshot, false);
  };
  if (!services_.models.post(task, base::WhenFull::kDrop)) assessing_ = false;
}

void BusMonitor::run_models(const std::shared_ptr<const Snapshot>& snapshot, bool final) {
  auto assessment = models_.assess_total(snapshot->total, final);
  if (!assessment) return;
  auto shared = std::make_shared<const compare::Assessment>(std::move(*assessment));
  const std::scoped_lock lock(mutex_);
  view_.assessment = std::move(shared);
}

void BusMonitor::raise(const measure::Event& event, Timing timing) {
  if (recorder_ && timing != Timing::kNone &&
      (event.kind.severity == measure::Severity::kFault || event.kind.worth_keeping))
    recorder_->trigger(event.time);
  // A topic of their own, so that a storm of them hides nothing else about the bus.
  log_event(name_ + " event", event);
  list(event, timing);
}

void BusMonitor::raise_own(const measure::EventKind& kind, std::string text) {
  const measure::Event event{.kind = kind,
                             .time = is_live(config_) ? std::chrono::system_clock::now() : now_,
                             .text = std::move(text)};
  const Timing timing = is_live(config_) ? Timing::kBatched : stream_.timing;
  log_event(name_, event);
  list(event, timing);
  count_own(event, timing);
}

void BusMonitor::count_own(const measure::Event& event, Timing timing) {
  const std::scoped_lock lock(mutex_);
  view_.own_events.add(event);
  view_.timing = timing;
  unstored_events_.add(event);
}

// Under the lock, so that two threads' events are listed in the order of their sequences.
void BusMonitor::list(const measure::Event& event, Timing timing) {
  v1::Event listed = report::to_proto(event, timing);
  const std::scoped_lock lock(mutex_);
  listed.set_sequence(services_.events.add(name_, listed));
  measure::keep(view_.events, std::move(listed));
}

BusMonitor::View BusMonitor::view() const {
  const std::scoped_lock lock(mutex_);
  return view_;
}

std::shared_ptr<const BusMonitor::Snapshot> BusMonitor::snapshot() const {
  const std::scoped_lock lock(mutex_);
  return view_.snapshot;
}

v1::BusStatus BusMonitor::status() const {
  std::unique_lock lock(mutex_);
  v1::BusStatus status = status_;
  if (status.state() == v1::SOURCE_STATE_LISTENING) {
    status.set_silent(view_.snapshot->total.silent);
    status.set_only_noise(view_.snapshot->total.only_noise);
  }
  lock.unlock();
  if (!recorder_) return status;
  *status.mutable_recording() = recorder_->status();
  if (const Time start = recorder_->recording().start(); start != Time::max())
    *status.mutable_recording_start() = report::to_proto(start);
  if (const Time start = recorder_->recording().kept_start(); start != Time::max())
    *status.mutable_kept_start() = report::to_proto(start);
  return status;
}

}  // namespace fieldtap::monitor
