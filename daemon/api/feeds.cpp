#include "daemon/api/feeds.h"

#include "daemon/monitor/log.h"
#include "decoders/error.h"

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

Feed<v1::StreamReportsResponse> follow_reports(Backend& backend,
                                               const v1::StreamReportsRequest& request) {
  v1::GetReportRequest ask;
  ask.set_bus(request.bus());
  ask.set_histograms(request.histograms());
  return [&backend, ask, interval = report_interval(request),
          due = steady_now()](v1::StreamReportsResponse& out) mutable {
    const Duration late = steady_now() - due;
    if (late < Duration{}) return Step::kIdle;
    const auto missed = late / interval;
    due += (missed + 1) * interval;
    out.set_missed(missed);
    *out.mutable_report() = backend.report(ask);
    return Step::kMessage;
  };
}

Feed<v1::StreamEventsResponse> follow_events(Backend& backend,
                                             const v1::StreamEventsRequest& request) {
  v1::ListEventsRequest ask;
  ask.set_bus(request.bus());
  ask.set_after_id(request.has_after_id() ? request.after_id() : backend.status().last_event_id());
  ask.set_limit(kMaxEventsPerAnswer);
  return [&backend, ask, first = true](v1::StreamEventsResponse& out) mutable {
    const v1::EventBatch& batch = *out.mutable_batch() = backend.events(ask);
    ask.set_after_id(batch.last_id());
    const bool news = !batch.events().empty() || batch.missed() > 0 || batch.missed_unknown();
    return std::exchange(first, false) || news ? Step::kMessage : Step::kIdle;
  };
}

}  // namespace fieldtap::api
