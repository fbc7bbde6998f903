#include <array>
#include <list>
#include <sstream>

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <fmt/format.h>

#include "daemon/api/routes.h"
#include "daemon/api/server.h"

namespace fieldtap::api {
namespace {

namespace http = boost::beast::http;

using Parser = http::request_parser<http::string_body>;

// A client that has only closed its sending side, as netcat does, looks like one that has gone.
constexpr std::chrono::seconds kHalfClosedFor{1};

bool waits_to_send_body(const Parser& parser) {
  return parser.is_header_done() && parser.get().version() >= 11 &&
         boost::beast::iequals(parser.get()[http::field::expect], "100-continue");
}

HttpRequest plain_request(const Parser::value_type& message) {
  const std::string target(message.target());
  const std::size_t mark = target.find('?');
  return {.method = std::string(message.method_string()),
          .path = target.substr(0, mark),
          .query = mark == std::string::npos ? "" : target.substr(mark + 1),
          .accept = std::string(message[http::field::accept]),
          .authorization = std::string(message[http::field::authorization]),
          .content_type = std::string(message[http::field::content_type]),
          .body = message.body()};
}

HttpResponse refusal(const boost::system::error_code& error) {
  if (error == http::error::header_limit) {
    return error_response(431, fmt::format("the header is over {} bytes", kMaxHeaderBytes));
  }
  if (error == http::error::body_limit) {
    return error_response(413, fmt::format("the body is over {} bytes", kMaxRequestBytes));
  }
  return error_response(400, "this is not HTTP/1.1: " + error.message());
}

// One client, from its first request to its last.
class Session {
 public:
  Session(base::Descriptor socket, const TlsContext* tls, Duration patience,
          monitor::Backend& backend, Gate& gate)
      : connection_(std::move(socket), tls), patience_(patience), backend_(backend), gate_(gate) {
    thread_ = std::jthread([this] { run(); });
  }
  ~Session() { connection_.interrupt(); }

  bool done() const { return done_; }

 private:
  struct Manner {
    bool keep_alive = false;
    bool head_only = false;
    bool chunks = false;  // the client knows HTTP/1.1
  };

  void run() {
    try {
      while (serve_one()) continue;
      connection_.finish();
    } catch (const std::exception& error) {
      // A download that breaks off lacks its last chunk, which tells the client.
      base::log_warning("api", error.what());
    }
    connection_.interrupt();
    done_ = true;
  }

  bool serve_one() {
    Parser parser;
    parser.header_limit(kMaxHeaderBytes);
    parser.body_limit(kMaxRequestBytes);
    const auto error = receive(parser);
    if (error == http::error::end_of_stream) return false;
    if (error) return send(refusal(error), {});
    const auto& message = parser.get();
    const Manner manner{.keep_alive = message.keep_alive(),
                        .head_only = message.method() == http::verb::head,
                        .chunks = message.version() >= 11};
    // Browsers always name the host; some health checks speak HTTP/1.0 and do not.
    const std::string host(message[http::field::host]);
    if (!gate_.knows_host(host) && (manner.chunks || !host.empty())) {
      return send(error_response(403, "unknown Host; use an IP address, or list the name in hosts"),
                  manner);
    }
    const HttpRequest request = plain_request(message);
    authorization_ = request.authorization;
    const auto asked = base::steady_now();
    const monitor::RequestScope scope([this, asked] {
      return gate_.closed() ||
             (base::steady_now() > asked + kHalfClosedFor && connection_.has_hung_up());
    });
    return send(answer(request, backend_, gate_), manner);
  }

  // One deadline covers the whole request, so that a trickle cannot hold the connection.
  boost::system::error_code receive(Parser& parser) {
    const base::SteadyTime deadline = base::steady_now() + patience_;
    for (bool invited = false; !parser.is_done();) {
      boost::system::error_code error = http::error::need_more;
      if (!unread_.empty()) {
        unread_.erase(0, parser.put(boost::asio::buffer(unread_), error));
      }
      if (error != http::error::need_more) {
        if (error) return error;
        continue;
      }
      if (unread_.size() > kMaxRequestBytes) return http::error::body_limit;
      if (waits_to_send_body(parser) && !std::exchange(invited, true))
        connection_.write("HTTP/1.1 100 Continue\r\n\r\n", patience_);
      std::array<char, 4096> piece{};
      const std::size_t size = connection_.read(piece, deadline);
      if (size == 0) return http::error::end_of_stream;
      unread_.append(piece.data(), size);
    }
    return {};
  }

  // Returns whether the connection can take another request.
  bool send(const HttpResponse& response, Manner manner) {
    if (response.feed && !manner.chunks) manner.keep_alive = false;
    http::response<http::empty_body> head;
    head.result(response.status);
    head.set(http::field::content_type, response.content_type);
    head.set(http::field::cache_control, "no-store");
    head.set("X-Content-Type-Options", "nosniff");
    head.set(http::field::connection, manner.keep_alive ? "keep-alive" : "close");
    for (const auto& [name, value] : response.headers) head.set(name, value);
    if (response.feed) {
      head.chunked(manner.chunks);
    } else {
      head.content_length(response.body.size());
    }
    std::ostringstream text;
    text << head.base();
    if (!manner.head_only) text << response.body;
    if (!connection_.write(text.view(), patience_)) return false;
    if (response.feed && !manner.head_only && !send_feed(response.feed, manner.chunks))
      return false;
    return manner.keep_alive;
  }

  bool send_feed(const monitor::Feed<std::string>& feed, bool chunks) {
    // A reload may have withdrawn the token.
    while (!gate_.closed() && gate_.admits(authorization_)) {
      std::string piece;
      const monitor::Step step = feed(piece);
      if (step == monitor::Step::kEnd) return !chunks || connection_.write("0\r\n\r\n", patience_);
      if (step == monitor::Step::kIdle && !connection_.stays_for(kStreamPoll)) return false;
      if (piece.empty()) continue;
      if (chunks) piece = fmt::format("{:x}\r\n{}\r\n", piece.size(), piece);
      if (!connection_.write(piece, patience_)) return false;
    }
    return false;
  }

  Connection connection_;
  Duration patience_;
  monitor::Backend& backend_;
  Gate& gate_;
  std::string unread_;
  std::string authorization_;  // of the request being answered
  std::atomic<bool> done_ = false;
  std::jthread thread_;
};

// A thread for each connection: they are few, and a backend may block on a disk.
class HttpService final : public Service {
 public:
  HttpService(const Listener& listener, const monitor::ApiConfig& config, const TlsContext* tls,
              monitor::Backend& backend, Gate& gate)
      : acceptor_(listener.accept([&, tls](base::Descriptor socket) {
          sessions_.remove_if([](const Session& session) { return session.done(); });
          if (sessions_.size() >= config.max_connections) {
            return base::log_warning("access", "refused an HTTP connection past max_connections");
          }
          sessions_.emplace_back(std::move(socket), tls, config.idle_timeout, backend, gate);
        })) {}

 private:
  std::list<Session> sessions_;
  std::jthread acceptor_;
};

}  // namespace

std::unique_ptr<Service> serve_http(const Listener& listener, const monitor::ApiConfig& config,
                                    const TlsContext* tls, monitor::Backend& backend, Gate& gate) {
  return std::make_unique<HttpService>(listener, config, tls, backend, gate);
}

}  // namespace fieldtap::api
