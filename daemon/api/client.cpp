#include "daemon/api/client.h"

#include <cstdlib>

#include <fmt/format.h>
#include <grpc/support/log.h>
#include <grpcpp/grpcpp.h>

#include "daemon/api/gate.h"
#include "daemon/base/system.h"
#include "decoders/base/text.h"
#include "fieldtap/v1/service.grpc.pb.h"

namespace fieldtap::api {

struct Client::Link {
  using Stub = v1::MonitorService::Stub;

  void authorize(grpc::ClientContext& context) const {
    if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
  }

  void check(const grpc::Status& status) const {
    if (status.ok()) return;
    const std::string cause = printable(status.error_message(), kLongestError);
    // A daemon that is stopping cancels the calls that still arrive.
    if (status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::CANCELLED) {
      throw Unreachable(fmt::format(
          "{}: {}; check that 'fieldtap serve' runs there, and --grpc and --tls", address,
          cause.starts_with("failed to connect") ? "no daemon answers" : cause));
    }
    if (status.error_code() == grpc::UNAUTHENTICATED) {
      throw UserError(fmt::format("{}: {}; give it with --token-file or in FIELDTAP_TOKEN", address,
                                  token.empty() ? "the daemon needs its token" : cause));
    }
    throw UserError(fmt::format("{}: {}", address, cause));
  }

  template <typename Request, typename Response>
  Response call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                const Request& request) {
    grpc::ClientContext context;
    authorize(context);
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::minutes{2});
    Response response;
    check((*stub.*method)(&context, request, &response));
    return response;
  }

  template <typename Method, typename Request, typename Message>
  void follow(Method method, const Request& request, const Reader<Message>& read) {
    grpc::ClientContext context;
    authorize(context);
    const auto stream = (*stub.*method)(&context, request);
    for (Message message; stream->Read(&message);) {
      if (read(message)) continue;
      context.TryCancel();
      return;
    }
    check(stream->Finish());
  }

  std::string address;
  std::string token;
  std::unique_ptr<Stub> stub;
};

Client::Client(const ClientOptions& options) : link_(std::make_unique<Link>()) {
  // What matters of gRPC's own log comes back in a call's status.
  gpr_set_log_function([](gpr_log_func_args*) {});
  link_->address = options.address.text();
  if (!options.token_file.empty()) {
    link_->token = read_token(options.token_file);
  } else if (const char* const token = std::getenv("FIELDTAP_TOKEN"); token && *token != 0) {
    link_->token = parse_token(token, "FIELDTAP_TOKEN");
  }
  auto credentials = grpc::InsecureChannelCredentials();
  if (options.tls || !options.tls_authority.empty()) {
    grpc::SslCredentialsOptions trust;
    if (!options.tls_authority.empty()) {
      trust.pem_root_certs = base::read_small_file(options.tls_authority, monitor::kMaxConfigBytes);
    }
    credentials = grpc::SslCredentials(trust);
  }
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  link_->stub = v1::MonitorService::NewStub(
      grpc::CreateCustomChannel(link_->address, credentials, arguments));
}

Client::~Client() = default;

v1::Report Client::report(const v1::GetReportRequest& request) {
  return link_->call(&Link::Stub::GetReport, request).report();
}

v1::Status Client::status() { return link_->call(&Link::Stub::GetStatus, {}).status(); }

void Client::reports(const v1::StreamReportsRequest& request,
                     const Reader<v1::StreamReportsResponse>& read) {
  link_->follow(&Link::Stub::StreamReports, request, read);
}

void Client::events(const v1::StreamEventsRequest& request,
                    const Reader<v1::StreamEventsResponse>& read) {
  link_->follow(&Link::Stub::StreamEvents, request, read);
}

void Client::frames(const v1::StreamFramesRequest& request,
                    const Reader<v1::StreamFramesResponse>& read) {
  link_->follow(&Link::Stub::StreamFrames, request, read);
}

void Client::capture(const v1::DownloadCaptureRequest& request,
                     const Reader<v1::DownloadCaptureResponse>& read) {
  link_->follow(&Link::Stub::DownloadCapture, request, read);
}

}  // namespace fieldtap::api
