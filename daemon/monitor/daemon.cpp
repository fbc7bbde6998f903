#include "daemon/monitor/daemon.h"

#include <algorithm>
#include <filesystem>

#include <fmt/format.h>

#include "daemon/base/system.h"
#include "daemon/diagnose/catalogue/catalogue.h"
#include "daemon/monitor/bus_models.h"
#include "daemon/monitor/frame_queries.h"
#include "daemon/monitor/history/past_reports.h"
#include "daemon/monitor/recording/disk.h"
#include "daemon/monitor/sources.h"
#include "daemon/monitor/tap.h"
#include "daemon/report/build/bus.h"
#include "daemon/report/build/merge.h"
#include "daemon/report/build/names.h"

namespace fieldtap::monitor {
namespace {

// So that the first answer says whether the ports could be opened.
constexpr std::chrono::seconds kWaitForPorts{2};

HistoryConfig history_of(const Config& config) {
  HistoryConfig history = config.history;
  if (history.file.empty() && !config.recording.directory.empty()) {
    history.file = std::filesystem::path(config.recording.directory) / "history.sqlite";
  }
  return history;
}

// A full or read-only disk is not refused: capture goes on without it.
void check_folder(const std::filesystem::path& folder) {
  std::error_code ignored;
  auto existing = std::filesystem::absolute(folder.empty() ? "." : folder);
  while (!std::filesystem::exists(existing, ignored) && existing.has_relative_path())
    existing = existing.parent_path();
  if (!std::filesystem::is_directory(existing, ignored)) {
    throw UserError(fmt::format("{}: it is not a folder; name another", existing.string()));
  }
  if (access(existing.c_str(), W_OK | X_OK) != 0 && errno != EROFS) {
    throw UserError(fmt::format("{}: {}; name a folder that this user may write to",
                                existing.string(), base::describe_errno(errno)));
  }
}

std::uint64_t size_of_files(const std::filesystem::path& folder, const std::string& stem) {
  std::uint64_t bytes = 0;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::uint64_t size = entry.file_size(error);
    if (!error && entry.path().filename().string().starts_with(stem)) bytes += size;
  }
  return bytes;
}

void warn_of_small_disks(const Config& config, const std::vector<std::string>& names) {
  struct Demand {
    std::string path;
    Disk disk;
    std::uint64_t budgets = 0;
    std::uint64_t held = 0;
  };
  std::map<std::uint64_t, Demand> demands;
  const auto add = [&](const std::string& path, std::uint64_t budget, std::uint64_t held) {
    const auto disk = path.empty() ? std::nullopt : disk_of(path);
    if (!disk) return;
    Demand& demand = demands.try_emplace(disk->device, Demand{path, *disk}).first->second;
    demand.budgets += budget;
    demand.held += held;
  };
  const std::filesystem::path folder = config.recording.directory;
  for (std::size_t i = 0; i < names.size() && !folder.empty(); ++i) {
    const std::string stem = file_stem(names[i]) + '.';
    if (config.buses[i].record)
      add(folder, config.recording.budget,
          size_of_files(folder, stem) + size_of_files(folder / "kept", stem));
  }
  const HistoryConfig history = history_of(config);
  std::error_code absent;
  const std::uint64_t size = std::filesystem::file_size(history.file, absent);
  add(history.file, history.budget, absent ? 0 : size);
  for (const auto& [device, demand] : demands) {
    const std::uint64_t all = demand.held + demand.disk.free;
    const std::uint64_t room = all - std::min(all, demand.disk.reserve());
    if (demand.budgets <= room) continue;
    base::log_warning(
        "disk", fmt::format("{}: the budgets come to {} MB, but the disk has room for {} MB, so "
                            "old data will go sooner; lower the budgets, or free some space",
                            demand.path, demand.budgets / kMegabyte, room / kMegabyte));
  }
}

void add_reach(const HistoryExtent& extent, v1::BusStatus& bus) {
  const auto found = extent.buses.find(bus.name());
  if (found == extent.buses.end()) return;
  const Reach& reach = found->second;
  if (reach.hours) *bus.mutable_history_start() = report::to_proto(*reach.hours);
  if (reach.minutes) *bus.mutable_minutes_start() = report::to_proto(*reach.minutes);
}

// Returns the buses' names.
std::vector<std::string> examine(const Config& config) {
  if (!config.recording.directory.empty()) check_folder(config.recording.directory);
  if (!config.history.file.empty())
    check_folder(std::filesystem::path(config.history.file).parent_path());
  std::vector<std::string> names;
  names.reserve(config.buses.size());
  for (const BusConfig& bus : config.buses) {
    names.push_back(examine_source(bus));
    load_design(bus);
  }
  warn_of_small_disks(config, names);
  return names;
}

std::optional<std::string> source_problem(const v1::BusStatus& bus) {
  if (bus.state() == v1::SOURCE_STATE_WAITING) return "Not listening: " + bus.error() + '.';
  if (bus.state() == v1::SOURCE_STATE_FAILED) return "The replay failed: " + bus.error() + '.';
  return std::nullopt;
}

std::optional<std::string> recording_problem(const v1::BusStatus& bus) {
  if (bus.recording().error().empty()) return std::nullopt;
  return "Not recording: " + bus.recording().error() + '.';
}

v1::Bus present_report(const BusMonitor& monitor, const report::Names& names, bool histograms) {
  const BusMonitor::View view = monitor.view();
  v1::Bus bus =
      report::build_bus_report(view.snapshot->total, *view.assessment, {.histograms = histograms});
  report::apply_names(names, bus);
  const v1::BusStatus status = monitor.status();
  bus.mutable_events()->Assign(view.events.begin(), view.events.end());
  bus.clear_event_counts();
  measure::EventCounts counts = view.own_events;
  counts += view.snapshot->total.statistics.events;
  report::add_event_counts(counts,
                           bus.has_start() ? view.snapshot->total.stream.timing : view.timing, bus);
  diagnose::Present present{.live = status.state() != v1::SOURCE_STATE_FINISHED &&
                                    status.state() != v1::SOURCE_STATE_FAILED};
  if (const auto text = source_problem(status))
    present.notices.push_back({v1::FINDING_KIND_SOURCE_LOST, *text});
  if (const auto text = recording_problem(status))
    present.notices.push_back({v1::FINDING_KIND_RECORDING_STOPPED, *text});
  report::conclude(bus, present);
  return bus;
}

void stop_all(const std::vector<std::shared_ptr<Tap>>& taps) {
  for (const auto& tap : taps) tap->request_stop();
  for (const auto& tap : taps) tap->join();
}

}  // namespace

void check_config(const Config& config) {
  if (!config.user.empty()) base::check_user(config.user);
  examine(config);
}

Daemon::Daemon(const Config& config, std::string version)
    : version_(std::move(version)), history_(history_of(config)) {
  const auto names = examine(config);
  services_ = std::make_unique<Services>(history_);
  start_buses(config, names);
}

Daemon::~Daemon() { stop_all(taps_); }

void Daemon::finish() {
  stop_all(taps());
  services_->history.flush();
}

History& Daemon::history() { return services_->history; }

void Daemon::set_fleet_status(std::string problem, std::uint64_t dropped) {
  const std::scoped_lock lock(mutex_);
  fleet_problem_ = std::move(problem);
  fleet_dropped_ = dropped;
}

void Daemon::reload(const Config& config) {
  start_buses(config, examine(config));
  if (history_of(config) != history_)
    base::log_warning("history", "its settings change only at a restart");
}

void Daemon::start_buses(Config config, const std::vector<std::string>& names) {
  std::map<std::string, std::shared_ptr<const report::Names>> labels;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto taken = std::exchange(config.buses[i].names, nullptr);
    if (!taken) continue;
    for (const auto& warning : taken->warnings) base::log_warning(names[i], warning);
    labels[names[i]] = taken;
  }
  auto leaving = taps();
  std::vector<std::shared_ptr<Tap>> next(config.buses.size());
  for (std::size_t i = 0; i < next.size(); ++i) {
    const auto same = std::ranges::find_if(leaving, [&](const auto& tap) {
      return tap->take_over(config.buses[i], config.recording);
    });
    if (same == leaving.end()) continue;
    next[i] = *same;
    leaving.erase(same);
  }
  // They must let go of their ports and files first.
  stop_all(leaving);
  std::string failure;
  for (std::size_t i = 0; i < next.size(); ++i) {
    try {
      if (!next[i])
        next[i] = std::make_shared<Tap>(names[i], config.buses[i], config.recording, *services_);
    } catch (const std::exception& error) {
      // There is no way back by now, and the other buses must run.
      failure = fmt::format("{} cannot start: {}", names[i], error.what());
    }
  }
  std::erase(next, nullptr);
  const base::SteadyTime deadline = base::steady_now() + kWaitForPorts;
  while (!std::ranges::all_of(next, &Tap::was_tried) && base::steady_now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  const std::scoped_lock lock(mutex_);
  taps_ = std::move(next);
  names_ = std::move(labels);
  if (!failure.empty()) throw std::runtime_error(failure);
}

std::shared_ptr<const report::Names> Daemon::names_for(const std::string& bus) const {
  const std::scoped_lock lock(mutex_);
  const auto found = names_.find(bus);
  return found == names_.end() ? std::make_shared<const report::Names>() : found->second;
}

std::vector<std::shared_ptr<Tap>> Daemon::taps() const {
  const std::scoped_lock lock(mutex_);
  return taps_;
}

bool Daemon::is_responsive() const { return std::ranges::none_of(taps(), &Tap::is_stuck); }

Daemon::Buses Daemon::find(const std::string& name) const {
  Buses found;
  for (const auto& tap : taps()) {
    std::ranges::copy_if(tap->buses(), std::back_inserter(found),
                         [&](const auto& bus) { return name.empty() || bus->name() == name; });
  }
  return found;
}

void Daemon::refuse_name(const std::string& name) const {
  std::vector<std::string> names;
  for (const auto& bus : find("")) names.push_back(bus->name());
  if (name.empty()) throw UserError(fmt::format("say which bus: {}", fmt::join(names, ", ")));
  throw ApiError(ApiError::Code::kNotFound, fmt::format("there is no bus '{}'; use {}",
                                                        printable(name), fmt::join(names, ", ")));
}

std::shared_ptr<BusMonitor> Daemon::only(const std::string& name) const {
  const Buses found = find(name);
  if (found.size() != 1) refuse_name(name);
  return found.front();
}

void Daemon::check_known(const std::string& name) const {
  if (!name.empty() && find(name).empty() && !services_->events.knows(name)) refuse_name(name);
}

v1::Report Daemon::report(const v1::GetReportRequest& request) {
  v1::Report report;
  const Buses buses = find(request.bus());
  if (request.has_start() || request.has_end()) {
    check_known(request.bus());
    if (buses.empty()) add_past_report(request.bus(), request, report);
    for (const auto& bus : buses) add_past_report(bus->name(), request, report);
    return report;
  }
  if (buses.empty()) refuse_name(request.bus());
  for (const auto& bus : buses)
    *report.add_buses() = present_report(*bus, *names_for(bus->name()), request.histograms());
  for (const auto& tap : taps()) {
    if (std::ranges::find_first_of(buses, tap->buses()) == buses.end()) continue;
    for (const auto& warning : tap->warnings()) report.add_warnings(warning);
  }
  return report;
}

Minutes Daemon::minutes_of(const std::string& bus) {
  Minutes minutes{.history = services_->history, .bus = bus, .cancelled = RequestScope::given_up()};
  for (const auto& running : find(bus)) {
    const auto snapshot = running->snapshot();
    if (snapshot->open_minute) minutes.open = minute_report(*snapshot->open_minute, {});
    if (running->has_minutes_under_way() && !services_->models.flush(std::chrono::seconds{30})) {
      throw ApiError(ApiError::Code::kUnavailable,
                     "the latest minutes are not stored yet; ask again");
    }
  }
  services_->history.flush();
  return minutes;
}

void Daemon::add_past_report(const std::string& bus, const v1::GetReportRequest& request,
                             v1::Report& report) {
  auto merged = merge_minutes(minutes_of(bus), span_of(request), &report);
  if (const auto problem = services_->history.problem(); !problem.empty()) {
    report.add_warnings(
        fmt::format("{}: minutes may be missing from the history: {}", bus, problem));
  }
  if (!merged) {
    report.add_buses()->set_name(bus);
    return report.add_warnings(bus + ": nothing is stored for that range");
  }
  v1::ListEventsRequest within;
  within.set_bus(bus);
  within.set_limit(kMaxEventsPerAnswer);
  *within.mutable_start() = merged->start();
  *within.mutable_end() = report::to_proto(report::from_proto(merged->end()) + Duration{1});
  const v1::EventBatch batch = services_->events.list(within);
  for (const auto& event : batch.events()) *merged->add_events() = event.event();
  report::apply_names(*names_for(bus), *merged);
  report::conclude(*merged);
  if (!request.histograms()) report::strip_histograms(*merged);
  *report.add_buses() = std::move(*merged);
}

v1::Status Daemon::status() {
  v1::Status status;
  status.set_version(version_);
  *status.mutable_started() = report::to_proto(started_);
  status.set_last_event_id(services_->events.last_id());
  const HistoryExtent extent = services_->history.extent();
  status.mutable_history()->set_in_memory(!services_->history.is_lasting());
  status.mutable_history()->set_stored(services_->history.problem().empty());
  status.mutable_history()->set_bytes(extent.bytes);
  status.mutable_history()->set_budget_bytes(history_.budget);
  for (const auto& tap : taps()) {
    for (const auto& monitor : tap->buses()) {
      v1::BusStatus& bus = *status.add_buses() = monitor->status();
      add_reach(extent, bus);
      const auto add = [&](const std::optional<std::string>& problem) {
        if (problem) status.add_problems(bus.name() + ": " + *problem);
      };
      add(source_problem(bus));
      if (bus.silent()) add("The bus is silent.");
      if (bus.only_noise())
        add("Only noise is heard. " +
            std::string(diagnose::entry_for(v1::FINDING_KIND_ONLY_NOISE).advice));
      // A file is meant to end, but a pipe ends when its sampler dies.
      if (bus.state() == v1::SOURCE_STATE_FINISHED && bus.source() == "-")
        add("Standard input has ended.");
      if (tap->is_stuck()) add("Reading the source is stuck.");
      add(recording_problem(bus));
    }
  }
  if (const auto problem = services_->history.problem(); !problem.empty()) {
    status.add_problems(printable("The history is not being stored: " + problem + '.', 1000));
  }
  const std::scoped_lock lock(mutex_);
  if (fleet_problem_) status.set_publishing(fleet_problem_->empty());
  if (fleet_problem_ && !fleet_problem_->empty())
    status.add_problems(printable("Not publishing to the fleet: " + *fleet_problem_ + '.', 1000));
  status.set_history_lost(services_->history.lost() + fleet_dropped_);
  status.set_healthy(status.problems().empty());
  return status;
}

v1::EventBatch Daemon::events(const v1::ListEventsRequest& request) {
  check_known(request.bus());
  return services_->events.list(request);
}

v1::ListPeriodsResponse Daemon::periods(const v1::ListPeriodsRequest& request) {
  check_known(request.bus());
  return list_periods(minutes_of(request.bus().empty() ? only("")->name() : request.bus()),
                      request);
}

v1::ListFramesResponse Daemon::frames(const v1::ListFramesRequest& request) {
  const auto bus = only(request.bus());
  return list_frames(*bus, names_for(bus->name()), request);
}

Feed<v1::StreamFramesResponse> Daemon::follow_frames(const v1::StreamFramesRequest& request) {
  const auto bus = only(request.bus());
  return monitor::follow_frames(bus, names_for(bus->name()), request);
}

Feed<std::string> Daemon::capture(const v1::DownloadCaptureRequest& request) {
  return monitor::capture(only(request.bus()), request);
}

}  // namespace fieldtap::monitor
