#include <array>
#include <vector>

#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>
#include <sys/stat.h>

#include "daemon/api/feeds.h"
#include "daemon/api/server.h"
#include "daemon/api/what_if.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "fieldtap/v1/service.grpc.pb.h"
#include "grpc/health/v1/health.pb.h"

namespace fieldtap::api {
namespace {

using grpc::ServerContext;
using grpc::ServerWriter;
using grpc::Status;

constexpr int kMaxGrpcThreads = 128;
constexpr int kMaxCallsPerConnection = 48;
constexpr int kKeepAliveMs = 60'000;
// A client that does not read cannot be told that the daemon stops, so it is cut off after this.
constexpr std::chrono::milliseconds kGoodbye{500};

std::string authorization_of(const ServerContext& context) {
  const auto found = context.client_metadata().find("authorization");
  if (found == context.client_metadata().end()) return "";
  return {found->second.data(), found->second.size()};
}

class MonitorService final : public v1::MonitorService::Service {
 public:
  MonitorService(monitor::Backend& backend, Gate& gate) : backend_(backend), gate_(gate) {}

  Status GetReport(ServerContext* context, const v1::GetReportRequest* request,
                   v1::GetReportResponse* out) override {
    return quick(*context, [&] { *out->mutable_report() = get_report(backend_, gate_, *request); });
  }

  Status GetStatus(ServerContext* context, const v1::GetStatusRequest* /*request*/,
                   v1::GetStatusResponse* out) override {
    return quick(*context, [&] { *out->mutable_status() = backend_.status(); });
  }

  Status ListEvents(ServerContext* context, const v1::ListEventsRequest* request,
                    v1::ListEventsResponse* out) override {
    return slow(*context, [&] { *out->mutable_batch() = backend_.events(*request); });
  }

  Status ListFrames(ServerContext* context, const v1::ListFramesRequest* request,
                    v1::ListFramesResponse* out) override {
    return slow(*context, [&] { *out = backend_.frames(*request); });
  }

  Status ListPeriods(ServerContext* context, const v1::ListPeriodsRequest* request,
                     v1::ListPeriodsResponse* out) override {
    return slow(*context, [&] { *out = backend_.periods(*request); });
  }

  Status GetScenario(ServerContext* context, const v1::GetScenarioRequest* request,
                     v1::GetScenarioResponse* out) override {
    return quick(*context, [&] { *out = get_scenario(backend_, *request); });
  }

  Status Predict(ServerContext* context, const v1::PredictRequest* request,
                 v1::PredictResponse* out) override {
    return quick(*context, [&] { *out = run_predict(backend_, gate_, *request); });
  }

  Status Tune(ServerContext* context, const v1::TuneRequest* request,
              v1::TuneResponse* out) override {
    return quick(*context, [&] { *out = run_tune(backend_, gate_, *request); });
  }

  Status StreamReports(ServerContext* context, const v1::StreamReportsRequest* request,
                       ServerWriter<v1::StreamReportsResponse>* out) override {
    return stream(*context, *out, [&] { return follow_reports(backend_, *request); });
  }

  Status StreamEvents(ServerContext* context, const v1::StreamEventsRequest* request,
                      ServerWriter<v1::StreamEventsResponse>* out) override {
    return stream(*context, *out, [&] { return follow_events(backend_, *request); });
  }

  Status StreamFrames(ServerContext* context, const v1::StreamFramesRequest* request,
                      ServerWriter<v1::StreamFramesResponse>* out) override {
    return stream(*context, *out, [&] { return backend_.follow_frames(*request); });
  }

  Status DownloadCapture(ServerContext* context, const v1::DownloadCaptureRequest* request,
                         ServerWriter<v1::DownloadCaptureResponse>* out) override {
    return stream(*context, *out, [&] {
      return [feed = backend_.capture(*request)](v1::DownloadCaptureResponse& piece) {
        return feed(*piece.mutable_data());
      };
    });
  }

 private:
  template <typename Work>
  Status quick(const ServerContext& context, Work work) {
    try {
      gate_.admit(authorization_of(context));
      const monitor::RequestScope scope([&] { return gate_.closed() || context.IsCancelled(); });
      work();
      return Status::OK;
    } catch (const std::exception&) {
      // In the order of ApiError::Code.
      constexpr std::array kCodes{
          grpc::INVALID_ARGUMENT, grpc::UNAUTHENTICATED, grpc::NOT_FOUND, grpc::RESOURCE_EXHAUSTED,
          grpc::UNAVAILABLE,      grpc::UNIMPLEMENTED,   grpc::INTERNAL};
      const monitor::ApiError error = current_error();
      const std::string text = printable(error.what(), kLongestError);
      return {kCodes.at(static_cast<int>(error.code())), text};
    }
  }

  template <typename Work>
  Status slow(const ServerContext& context, Work work) {
    return quick(context, [&] {
      const auto slot = gate_.slow_work();
      work();
    });
  }

  template <typename Message, typename Open>
  Status stream(const ServerContext& context, ServerWriter<Message>& out, Open open) {
    return quick(context, [&] {
      const auto slot = gate_.stream();
      const std::string authorization = authorization_of(context);
      const monitor::Feed<Message> feed = open();
      while (!context.IsCancelled()) {
        if (gate_.closed())
          throw monitor::ApiError(monitor::ApiError::Code::kUnavailable, "the daemon is stopping");
        // A reload may have withdrawn the token.
        gate_.admit(authorization);
        Message message;
        const monitor::Step step = feed(message);
        if (step == monitor::Step::kEnd || (step == monitor::Step::kMessage && !out.Write(message)))
          return;
        if (step == monitor::Step::kIdle) std::this_thread::sleep_for(kStreamPoll);
      }
    });
  }

  monitor::Backend& backend_;
  Gate& gate_;
};

// gRPC neither limits its connections nor says when it closes one. So we accept them ourselves, and
// tell that one is gone by its descriptor no longer being the same socket.
class OpenSockets {
 public:
  bool add(int socket, std::size_t limit) {
    std::erase_if(sockets_, [](const auto& known) { return inode(known.first) != known.second; });
    if (sockets_.size() >= limit) return false;
    sockets_.emplace_back(socket, inode(socket));
    return true;
  }

 private:
  static ino_t inode(int socket) {
    struct stat status{};
    return fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
  }

  std::vector<std::pair<int, ino_t>> sockets_;
};

std::shared_ptr<grpc::ServerCredentials> server_credentials(const Secrets& secrets) {
  if (secrets.key.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options;
  options.pem_key_cert_pairs.push_back({secrets.key, secrets.certificate});
  return grpc::SslServerCredentials(options);
}

void set_limits(grpc::ServerBuilder& builder, const monitor::ApiConfig& config) {
  const auto idle_ms = static_cast<int>(config.idle_timeout / std::chrono::milliseconds{1});
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.AddChannelArgument(GRPC_ARG_MAX_METADATA_SIZE, static_cast<int>(kMaxHeaderBytes));
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, idle_ms);
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, idle_ms);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepAliveMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepAliveMs);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5000);
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxGrpcThreads));
}

class GrpcService final : public Service {
 public:
  GrpcService(const Listener& listener, const monitor::ApiConfig& config, const Secrets& secrets,
              monitor::Backend& backend, Gate& gate)
      : service_(backend, gate) {
    gpr_set_log_function([](gpr_log_func_args* line) { base::log_warning("grpc", line->message); });
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    // Links the health schema in, for reflection.
    grpc::health::v1::HealthCheckRequest::descriptor();

    grpc::ServerBuilder builder;
    set_limits(builder, config);
    builder.RegisterService(&service_);
    using Experimental = grpc::ServerBuilder::experimental_type;
    door_ = builder.experimental().AddExternalConnectionAcceptor(
        Experimental::ExternalConnectionType::FROM_FD, server_credentials(secrets));
    server_ = builder.BuildAndStart();
    if (!server_) throw UserError("gRPC cannot start; check the TLS certificate and key");
    server_->GetHealthCheckService()->SetServingStatus(v1::MonitorService::service_full_name(),
                                                       true);

    acceptor_ = listener.accept([&](base::Descriptor socket) {
      if (!open_.add(socket.get(), config.max_connections)) {
        return base::log_warning("access", "refused a gRPC connection past max_connections");
      }
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
      connection.listener_fd = listener.descriptor();
      connection.fd = socket.release();
      door_->HandleNewConnection(&connection);
    });
  }

  ~GrpcService() override {
    acceptor_ = {};
    server_->GetHealthCheckService()->Shutdown();
    server_->Shutdown(std::chrono::system_clock::now() + kGoodbye);
  }

 private:
  MonitorService service_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> door_;
  std::unique_ptr<grpc::Server> server_;
  OpenSockets open_;
  std::jthread acceptor_;
};

}  // namespace

std::unique_ptr<Service> serve_grpc(const Listener& listener, const monitor::ApiConfig& config,
                                    const Secrets& secrets, monitor::Backend& backend, Gate& gate) {
  return std::make_unique<GrpcService>(listener, config, secrets, backend, gate);
}

}  // namespace fieldtap::api
