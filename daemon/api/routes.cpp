#include "daemon/api/routes.h"

#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <google/protobuf/struct.pb.h>

#include "daemon/api/query.h"
#include "daemon/api/what_if.h"
#include "daemon/report/render/json.h"
#include "daemon/report/render/prometheus.h"
#include "daemon/web/page.h"
#include "decoders/base/text.h"

namespace fieldtap::api {
namespace {

// One request, with all that a route may need.
struct Call {
  const HttpRequest& request;
  monitor::Backend& backend;
  Gate& gate;

  // The query, or the body of a POST, as a message.
  template <typename Message>
  Message read() const {
    Message message;
    read_request(request, message);
    return message;
  }

  HttpResponse reply(const google::protobuf::Message& message) const {
    if (request.accept.find(kProtobufType) != std::string::npos) {
      return {.content_type = std::string(kProtobufType), .body = message.SerializeAsString()};
    }
    return {.content_type = std::string(kJsonType), .body = report::to_json(message)};
  }
};

HttpResponse report_route(const Call& call) {
  return call.reply(get_report(call.backend, call.gate, call.read<v1::GetReportRequest>()));
}

HttpResponse status_route(const Call& call) { return call.reply(call.backend.status()); }

HttpResponse events_route(const Call& call) {
  const auto slot = call.gate.slow_work();
  return call.reply(call.backend.events(call.read<v1::ListEventsRequest>()));
}

HttpResponse frames_route(const Call& call) {
  const auto slot = call.gate.slow_work();
  return call.reply(call.backend.frames(call.read<v1::ListFramesRequest>()));
}

HttpResponse periods_route(const Call& call) {
  const auto slot = call.gate.slow_work();
  return call.reply(call.backend.periods(call.read<v1::ListPeriodsRequest>()));
}

HttpResponse scenario_route(const Call& call) {
  return call.reply(get_scenario(call.backend, call.read<v1::GetScenarioRequest>()));
}

HttpResponse predict_route(const Call& call) {
  return call.reply(run_predict(call.backend, call.gate, call.read<v1::PredictRequest>()));
}

HttpResponse tune_route(const Call& call) {
  return call.reply(run_tune(call.backend, call.gate, call.read<v1::TuneRequest>()));
}

HttpResponse capture_route(const Call& call) {
  const std::shared_ptr<Slots> slot = call.gate.stream();
  auto feed = call.backend.capture(call.read<v1::DownloadCaptureRequest>());
  return {.content_type = "application/x-pcapng",
          .headers = {{"Content-Disposition", "attachment; filename=\"fieldtap.pcapng\""}},
          .feed = [slot, feed = std::move(feed)](std::string& piece) { return feed(piece); }};
}

// A load balancer has no token, so anyone gets the verdict. The reasons name buses and ports.
HttpResponse health_route(const Call& call) {
  const v1::Status status = call.backend.status();
  HttpResponse response{.status = status.healthy() ? 200U : 503U,
                        .content_type = "text/plain; charset=utf-8",
                        .body = status.healthy() ? "ok\n" : "unhealthy\n"};
  if (call.gate.admits(call.request.authorization)) {
    for (const auto& problem : status.problems()) response.body += problem + '\n';
  }
  return response;
}

HttpResponse metrics_route(const Call& call) {
  v1::GetReportRequest request;
  request.set_histograms(true);
  return {.content_type = std::string(report::kPrometheusType),
          .body = report::to_prometheus(call.backend.report(request), call.backend.status())};
}

HttpResponse page_route(const Call& call) {
  const web::PageFile file = web::live_file(call.request.path).value();
  return {.content_type = std::string(file.content_type),
          .body = std::string(file.body),
          .headers = {{"Content-Security-Policy", std::string(web::kLivePolicy)}}};
}

// kAnyone is for what holds nothing about the buses, such as the page's own files: a browser cannot
// send a token until it has those.
enum class OpenTo : std::uint8_t { kToken, kAnyone };

struct Route {
  std::string_view method;
  std::string_view path;  // a final '*' stands for any rest
  HttpResponse (*run)(const Call& call);
  OpenTo open_to = OpenTo::kToken;

  bool serves(std::string_view asked) const {
    return path.ends_with('*') ? asked.starts_with(path.substr(0, path.size() - 1)) : asked == path;
  }
};

constexpr std::array kRoutes{
    Route{"GET", "/api/v1/report", report_route},
    Route{"GET", "/api/v1/status", status_route},
    Route{"GET", "/api/v1/events", events_route},
    Route{"GET", "/api/v1/frames", frames_route},
    Route{"GET", "/api/v1/periods", periods_route},
    Route{"GET", "/api/v1/capture", capture_route},
    Route{"GET", "/api/v1/scenario", scenario_route},
    Route{"GET", "/api/v1/predict", predict_route},
    Route{"POST", "/api/v1/predict", predict_route},
    Route{"GET", "/api/v1/tune", tune_route},
    Route{"POST", "/api/v1/tune", tune_route},
    Route{"GET", "/healthz", health_route, OpenTo::kAnyone},
    Route{"GET", "/metrics", metrics_route},
    Route{"GET", "/", page_route, OpenTo::kAnyone},
    Route{"GET", "/page.js", page_route, OpenTo::kAnyone},
    Route{"GET", "/page.css", page_route, OpenTo::kAnyone},
};

HttpResponse dispatch(const Call& call) {
  const HttpRequest& request = call.request;
  const std::string method = request.method == "HEAD" ? "GET" : request.method;
  std::string allowed;
  for (const Route& route : kRoutes) {
    if (!route.serves(request.path)) continue;
    if (route.method == method) {
      if (route.open_to == OpenTo::kToken) call.gate.admit(request.authorization);
      return route.run(call);
    }
    allowed += (allowed.empty() ? "" : ", ") + std::string(route.method);
  }
  if (allowed.empty()) return error_response(404, "there is no such route; try /api/v1/report");
  HttpResponse response = error_response(405, "this route takes " + allowed);
  response.headers.emplace_back("Allow", allowed);
  return response;
}

}  // namespace

HttpResponse error_response(unsigned status, std::string_view text) {
  google::protobuf::Struct body;
  (*body.mutable_fields())["error"].set_string_value(printable(text, kLongestError));
  return {.status = status,
          .content_type = std::string(kJsonType),
          .body = report::to_json(body, report::JsonStyle::kOneLine)};
}

HttpResponse answer(const HttpRequest& request, monitor::Backend& backend, Gate& gate) {
  try {
    return dispatch({request, backend, gate});
  } catch (const std::exception&) {
    // In the order of ApiError::Code.
    constexpr std::array kStatuses{400U, 401U, 404U, 429U, 503U, 501U, 500U};
    const monitor::ApiError error = current_error();
    auto response = error_response(kStatuses.at(static_cast<int>(error.code())), error.what());
    if (response.status == 401) response.headers.emplace_back("WWW-Authenticate", "Bearer");
    return response;
  }
}

}  // namespace fieldtap::api
