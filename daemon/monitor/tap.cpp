#include "daemon/monitor/tap.h"

#include <algorithm>

#include <fmt/format.h>

#include "daemon/monitor/sources.h"

namespace fieldtap::monitor {
namespace {

constexpr std::chrono::milliseconds kRestInSteps{50};
// A source that lasted so long has its earlier failures forgotten.
constexpr std::chrono::seconds kSoundAfter{15};
constexpr std::chrono::seconds kStuckAfter{30};
constexpr int kMostFailures = 100;
constexpr std::size_t kMaxBusesPerSource = 64;
constexpr std::size_t kMaxWarnings = 50;
constexpr std::size_t kLongestReason = 500;

}  // namespace

Tap::Tap(std::string name, BusConfig config, RecordingConfig recording, Services& services)
    : name_(std::move(name)),
      config_(std::move(config)),
      services_(services),
      recording_(std::move(recording)),
      buses_{std::make_shared<BusMonitor>(name_, config_, recording_, services)},
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void Tap::run(const std::stop_token& stop) {
  std::string error;
  int failures = 0;
  do {
    const base::SteadyTime opened = base::steady_now();
    try {
      listen(stop);
      error = is_live(config_) ? printable(config_.source) + " has gone" : "";
    } catch (const std::exception& failure) {
      error = printable(failure.what(), kLongestReason);
    }
    if (!is_live(config_) || stop.stop_requested()) break;
    for (const auto& bus : buses_) bus->source_lost(error);
    tried_ = true;
    if (base::steady_now() - opened > kSoundAfter) failures = 0;
    rest(reopen_after(config_, failures), stop);
    failures = std::min(failures + 1, kMostFailures);
  } while (!stop.stop_requested());

  if (stop.stop_requested()) error.clear();
  for (const auto& bus : buses_) bus->finish(stop.stop_requested(), error);
  tried_ = true;
  if (!error.empty()) {
    base::log_warning(name_, error);
  } else if (!stop.stop_requested()) {
    base::log_info(name_, "the replay has ended, and its report stays");
  }
}

void Tap::listen(const std::stop_token& stop) {
  // A pipe may take any time to say what it holds.
  if (!is_live(config_)) tried_ = true;
  const auto source = open_source(config_);
  working_ = false;
  while (!stop.stop_requested() && source->pump(*this)) {
    if (works_once_open(config_)) note_working();
    tick();
  }
}

void Tap::rest(Duration time, const std::stop_token& stop) {
  for (; time > Duration{} && !stop.stop_requested(); time -= kRestInSteps) {
    tick();
    std::this_thread::sleep_for(kRestInSteps);
  }
}

// Not when it opens: a link that opens and fails at once has not come back.
void Tap::note_working() {
  if (std::exchange(working_, true)) return;
  for (const auto& bus : buses_) bus->source_opened();
  if (!tried_.exchange(true)) base::log_info(name_, "listening");
}

void Tap::on_frames(capture::StreamId stream, std::span<const Frame> frames) {
  note_working();
  bus(stream).add(frames);
}

bool Tap::take_over(const BusConfig& config, const RecordingConfig& recording) {
  const std::scoped_lock lock(mutex_);
  if (config != config_ || (config.record && recording.directory != recording_.directory))
    return false;
  if (std::exchange(recording_, recording) == recording) return true;
  for (const auto& bus : buses_) {
    if (bus->recorder() != nullptr) bus->recorder()->configure(recording);
  }
  return true;
}

void Tap::tick() {
  for (const auto& bus : buses_) bus->tick();
  last_turn_ = base::steady_now();
}

void Tap::on_stream(capture::StreamId stream, const StreamInfo& info) {
  if (stream >= kMaxBusesPerSource) {
    throw UserError(
        fmt::format("{}: it holds over {} buses; split it", config_.source, kMaxBusesPerSource));
  }
  while (stream >= buses_.size()) {
    std::string name = printable(info.name);
    const auto alike = [&](const auto& bus) { return file_stem(bus->name()) == file_stem(name); };
    if (!config_.name.empty() || name.empty() || std::ranges::any_of(buses_, alike)) {
      name = fmt::format("{}@{}", name_, buses_.size() + 1);
    }
    const std::scoped_lock lock(mutex_);
    buses_.push_back(std::make_shared<BusMonitor>(name, config_, recording_, services_));
    buses_.back()->source_opened();
  }
  bus(stream).announce(info);
}

void Tap::on_heartbeat(capture::StreamId stream, Time now) {
  note_working();
  if (stream < buses_.size()) bus(stream).heartbeat(now);
}

void Tap::on_warning(const std::string& text) {
  base::log_warning(name_, text);
  // A port's warning would stay in the report long after its cause.
  if (is_live(config_) || warnings_.size() > kMaxWarnings) return;
  const std::scoped_lock lock(mutex_);
  warnings_.push_back(warnings_.size() < kMaxWarnings ? printable(text, 2 * kLongestReason)
                                                      : "further warnings are left out");
}

std::vector<std::shared_ptr<BusMonitor>> Tap::buses() const {
  const std::scoped_lock lock(mutex_);
  return buses_;
}

std::vector<std::string> Tap::warnings() const {
  const std::scoped_lock lock(mutex_);
  return warnings_;
}

bool Tap::is_stuck() const {
  return is_live(config_) && base::steady_now() - last_turn_.load() > kStuckAfter;
}

}  // namespace fieldtap::monitor
