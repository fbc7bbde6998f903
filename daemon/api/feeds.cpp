#include "daemon/api/feeds.h"

#include "daemon/base/log.h"
#include "decoders/base/error.h"

namespace fieldtap::api {
namespace {

Duration report_interval(const v1::StreamReportsRequest& request) {
  if (!request.has_interval()) return std::chrono::seconds{1};
  const double seconds =
      static_cast<double>(request.interval().seconds()) + request.interval().nanos() / 1e9;
  if (seconds < 0.1 || seconds > 3600) throw UserError("the interval must be from 0.1 s to 1 h");
  return from_seconds(seconds);
}

}  // namespace

monitor::Feed<v1::StreamReportsResponse> follow_reports(monitor::Backend& backend,
                                                        const v1::StreamReportsRequest& request) {
  v1::GetReportRequest ask;
  ask.set_bus(request.bus());
  ask.set_histograms(request.histograms());
  return [&backend, ask, interval = report_interval(request),
          due = base::steady_now()](v1::StreamReportsResponse& out) mutable {
    const Duration late = base::steady_now() - due;
    if (late < Duration{}) return monitor::Step::kIdle;
    const auto missed = late / interval;
    due += (missed + 1) * interval;
    out.set_missed(missed);
    *out.mutable_report() = backend.report(ask);
    return monitor::Step::kMessage;
  };
}

monitor::Feed<v1::StreamEventsResponse> follow_events(monitor::Backend& backend,
                                                      const v1::StreamEventsRequest& request) {
  v1::ListEventsRequest ask;
  ask.set_bus(request.bus());
  ask.set_after_id(request.has_after_id() ? request.after_id() : backend.status().last_event_id());
  ask.set_limit(monitor::kMaxEventsPerAnswer);
  return [&backend, ask, first = true](v1::StreamEventsResponse& out) mutable {
    const v1::EventBatch& batch = *out.mutable_batch() = backend.events(ask);
    ask.set_after_id(batch.last_id());
    const bool news = !batch.events().empty() || batch.missed() > 0 || batch.missed_unknown();
    return std::exchange(first, false) || news ? monitor::Step::kMessage : monitor::Step::kIdle;
  };
}

}  // namespace fieldtap::api
