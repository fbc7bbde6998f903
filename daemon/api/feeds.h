#pragma once

#include "daemon/monitor/backend.h"

namespace fieldtap::api {

// The streams that need nothing of a backend but to be asked again and again.
monitor::Feed<v1::StreamReportsResponse> follow_reports(monitor::Backend& backend,
                                                        const v1::StreamReportsRequest& request);
monitor::Feed<v1::StreamEventsResponse> follow_events(monitor::Backend& backend,
                                                      const v1::StreamEventsRequest& request);

}  // namespace fieldtap::api
