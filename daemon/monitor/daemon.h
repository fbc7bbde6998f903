#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "daemon/monitor/backend.h"
#include "daemon/monitor/config/config.h"
#include "daemon/monitor/history/past_reports.h"

namespace fieldtap::monitor {

class BusMonitor;
class Tap;
struct Services;

// Checks what can be checked without starting, and changes nothing. Throws UserError.
void check_config(const Config& config);

// Runs the buses of one configuration, and answers for them.
class Daemon final : public Backend {
 public:
  // Throws UserError. A port that cannot be opened is no error: it is tried again.
  Daemon(const Config& config, std::string version);
  // Finishes every bus, and writes what is queued.
  ~Daemon() override;

  // Restarts only the buses that changed. Throws UserError, and then changes nothing. Any
  // other exception names a bus that could not be started.
  void reload(const Config& config);
  // False while the thread of a port is stuck, which a restart may cure.
  bool is_responsive() const;
  // Finishes every bus ahead of the destructor, and waits for the history to have their last rows.
  void finish();

  History& history();
  // For the status: why rows are not going to the fleet, if so, and how many never will.
  void set_fleet_status(std::string problem, std::uint64_t dropped);

  v1::Report report(const v1::GetReportRequest& request) override;
  v1::Status status() override;
  v1::EventBatch events(const v1::ListEventsRequest& request) override;
  v1::ListPeriodsResponse periods(const v1::ListPeriodsRequest& request) override;
  v1::ListFramesResponse frames(const v1::ListFramesRequest& request) override;
  Feed<v1::StreamFramesResponse> follow_frames(const v1::StreamFramesRequest& request) override;
  Feed<std::string> capture(const v1::DownloadCaptureRequest& request) override;

  // What the config calls the things on that bus. Never null.
  std::shared_ptr<const report::Names> names_for(const std::string& bus) const;

 private:
  using Buses = std::vector<std::shared_ptr<BusMonitor>>;

  void start_buses(Config config, const std::vector<std::string>& names);
  std::vector<std::shared_ptr<Tap>> taps() const;
  // Those of that name, or all for an empty one.
  Buses find(const std::string& name) const;
  // These throw ApiError. The second also knows the buses that are only in the history.
  std::shared_ptr<BusMonitor> only(const std::string& name) const;
  void check_known(const std::string& name) const;
  [[noreturn]] void refuse_name(const std::string& name) const;

  Minutes minutes_of(const std::string& bus);
  void add_past_report(const std::string& bus, const v1::GetReportRequest& request,
                       v1::Report& report);

  const std::string version_;
  const Time started_ = std::chrono::system_clock::now();
  const HistoryConfig history_;
  std::unique_ptr<Services> services_;

  mutable std::mutex mutex_;
  std::vector<std::shared_ptr<Tap>> taps_;
  std::map<std::string, std::shared_ptr<const report::Names>> names_;
  std::optional<std::string> fleet_problem_;  // once publishing has been tried
  std::uint64_t fleet_dropped_ = 0;
};

}  // namespace fieldtap::monitor
