#pragma once

#include "daemon/monitor/backend.h"

namespace fieldtap::api {

// The streams that need nothing of a backend but to be asked again and again.
Feed<v1::StreamReportsResponse> follow_reports(Backend& backend,
                                               const v1::StreamReportsRequest& request);
Feed<v1::StreamEventsResponse> follow_events(Backend& backend,
                                             const v1::StreamEventsRequest& request);

}  // namespace fieldtap::api
