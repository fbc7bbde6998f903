#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/fleet/ledger.h"
#include "daemon/fleet/reader.h"
#include "daemon/monitor/backend.h"
#include "daemon/monitor/history/past_reports.h"

namespace fieldtap::fleet {

struct FleetOptions {
  ReaderOptions reader;
  std::uint64_t memory = 256 * monitor::kMegabyte;  // for the totals
  CacheOptions cache;
};

// Answers for all the buses on the stream. Totals are in memory; single minutes and events are in
// the cache.
class Fleet final : public monitor::Backend {
 public:
  // Throws UserError. A server that cannot be reached is no error: it is tried again.
  Fleet(Servers& servers, const FleetOptions& options, std::string version);

  v1::Report report(const v1::GetReportRequest& request) override;
  v1::Status status() override;
  v1::EventBatch events(const v1::ListEventsRequest& request) override;
  v1::ListPeriodsResponse periods(const v1::ListPeriodsRequest& request) override;

  // Frames stay with the daemons, so these three refuse.
  v1::ListFramesResponse frames(const v1::ListFramesRequest& request) override;
  monitor::Feed<v1::StreamFramesResponse> follow_frames(
      const v1::StreamFramesRequest& request) override;
  monitor::Feed<std::string> capture(const v1::DownloadCaptureRequest& request) override;

 private:
  // That bus, or all for an empty name. Throws ApiError.
  std::vector<std::string> find(const std::string& name) const;
  // Throws ApiError while the totals are only a part of the stream's.
  void check_rebuilt() const;
  std::vector<std::string> caveats() const;

  v1::Bus total_of(const std::string& name) const;
  monitor::Minutes minutes_of(const std::string& name);
  v1::Bus range_of(const std::string& name, const monitor::TimeSpan& span, v1::Report& report);

  const std::string version_;
  const Time started_ = std::chrono::system_clock::now();
  Cache cache_;
  Ledger ledger_;
  Reader reader_;
};

}  // namespace fieldtap::fleet
