#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "daemon/monitor/history/api_error.h"
#include "daemon/monitor/request_scope.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::monitor {

enum class Step : std::uint8_t {
  kMessage,  // the message is filled
  kIdle,     // nothing yet: ask again soon
  kEnd,
};

// A stream that its reader pulls from. Nothing is queued for a reader, so a slow one costs no
// memory. It never waits for traffic.
template <typename Message>
using Feed = std::function<Step(Message&)>;

// What gRPC and HTTP serve. service.proto says what the messages mean. Every function may be called
// from several threads at once, and throws ApiError.
class Backend {
 public:
  virtual ~Backend() = default;

  virtual v1::Report report(const v1::GetReportRequest& request) = 0;
  virtual v1::Status status() = 0;
  virtual v1::EventBatch events(const v1::ListEventsRequest& request) = 0;
  virtual v1::ListPeriodsResponse periods(const v1::ListPeriodsRequest& request) = 0;

  virtual v1::ListFramesResponse frames(const v1::ListFramesRequest& request) = 0;
  virtual Feed<v1::StreamFramesResponse> follow_frames(const v1::StreamFramesRequest& request) = 0;
  // The pieces of one pcapng file.
  virtual Feed<std::string> capture(const v1::DownloadCaptureRequest& request) = 0;
};

}  // namespace fieldtap::monitor
