#pragma once

#include <memory>

#include "daemon/monitor/backend.h"
#include "daemon/monitor/bus_monitor.h"
#include "daemon/report/build/names.h"

namespace fieldtap::monitor {

// Backend's frames(), follow_frames() and capture(), for one bus.

v1::ListFramesResponse list_frames(const BusMonitor& bus,
                                   std::shared_ptr<const report::Names> names,
                                   const v1::ListFramesRequest& request);
Feed<v1::StreamFramesResponse> follow_frames(std::shared_ptr<const BusMonitor> bus,
                                             std::shared_ptr<const report::Names> names,
                                             const v1::StreamFramesRequest& request);
Feed<std::string> capture(std::shared_ptr<const BusMonitor> bus,
                          const v1::DownloadCaptureRequest& request);

}  // namespace fieldtap::monitor
