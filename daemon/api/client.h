#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/monitor/config/config.h"
#include "decoders/base/error.h"
#include "fieldtap/v1/service.pb.h"

namespace fieldtap::api {

struct ClientOptions {
  monitor::Endpoint address = monitor::Endpoint::parse(monitor::kDefaultGrpcAddress);
  std::string token_file;  // without it, FIELDTAP_TOKEN is used if set
  bool tls = false;
  std::string tls_authority;  // the certificates to trust instead of the system's; implies `tls`
};

// Talks gRPC to a daemon. Every function throws UserError, or its subclass Unreachable.
class Client {
 public:
  // Returning false ends the stream.
  template <typename Message>
  using Reader = std::function<bool(const Message&)>;

  explicit Client(const ClientOptions& options);
  ~Client();

  v1::Report report(const v1::GetReportRequest& request);
  v1::Status status();

  void reports(const v1::StreamReportsRequest& request,
               const Reader<v1::StreamReportsResponse>& read);
  void events(const v1::StreamEventsRequest& request, const Reader<v1::StreamEventsResponse>& read);
  void frames(const v1::StreamFramesRequest& request, const Reader<v1::StreamFramesResponse>& read);
  void capture(const v1::DownloadCaptureRequest& request,
               const Reader<v1::DownloadCaptureResponse>& read);

 private:
  struct Link;
  std::unique_ptr<Link> link_;
};

// The daemon is not there or went away, so trying again may help.
class Unreachable : public UserError {
 public:
  using UserError::UserError;
};

}  // namespace fieldtap::api
