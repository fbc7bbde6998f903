#include "daemon/api/gate.h"

#include <algorithm>
#include <array>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <openssl/crypto.h>
#include <unistd.h>

#include "daemon/api/connection.h"
#include "daemon/api/listener.h"
#include "daemon/base/log.h"
#include "daemon/base/system.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::api {
namespace {

constexpr std::size_t kShortestToken = 16;
constexpr std::size_t kLongestToken = 1024;

bool is_ip_address(const std::string& host) {
  in6_addr address{};
  return inet_pton(AF_INET, host.c_str(), &address) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &address) == 1;
}

std::string host_of(std::string_view header) {
  if (header.starts_with('[')) return std::string(header.substr(1, header.find(']') - 1));
  header = header.substr(0, header.find(':'));
  if (header.ends_with('.')) header.remove_suffix(1);
  return to_lower(header);
}

}  // namespace

std::string read_token(const std::string& path) {
  return parse_token(to_utf8(base::read_small_file(path, monitor::kMaxConfigBytes)), path);
}

std::string parse_token(std::string_view text, std::string_view origin) {
  const std::string_view token = trim(text);
  const bool plain = std::ranges::all_of(token, [](char c) { return c > ' ' && c <= '~'; });
  if (!plain || token.size() < kShortestToken || token.size() > kLongestToken) {
    throw UserError(
        fmt::format("{}: a token is one word of {} to {} ASCII characters; make one with 'openssl "
                    "rand -hex 24'",
                    origin, kShortestToken, kLongestToken));
  }
  return std::string(token);
}

Secrets load_secrets(const monitor::ApiConfig& config) {
  Secrets secrets;
  if (!config.token_file.empty()) secrets.token = read_token(config.token_file);
  for (const monitor::Endpoint& endpoint : {config.grpc, config.http}) {
    if (is_loopback(endpoint) || !secrets.token.empty() || config.allow_anonymous) continue;
    throw UserError(fmt::format(
        "{} can be reached from other machines, and so needs a token; give --token-file "
        "(token_file), or opt out with --allow-anonymous (allow_anonymous)",
        endpoint.text()));
  }
  if (config.tls_certificate.empty() != config.tls_key.empty()) {
    throw UserError("TLS needs both --tls-certificate and --tls-key (tls_certificate, tls_key)");
  }
  if (!config.tls_key.empty()) {
    secrets.certificate = base::read_small_file(config.tls_certificate, monitor::kMaxConfigBytes);
    secrets.key = base::read_small_file(config.tls_key, monitor::kMaxConfigBytes);
    const TlsContext checked(config);
  }
  return secrets;
}

Slots::Held Slots::take() {
  std::unique_lock lock(mutex_);
  for (const auto deadline = base::steady_now() + patience_; free_ == 0;) {
    if (base::steady_now() >= deadline)
      throw monitor::ApiError(monitor::ApiError::Code::kOverLimit, refusal_);
    freed_.wait_for(lock, kStreamPoll);
    monitor::RequestScope::check();
  }
  --free_;
  return Held(this);
}

void Slots::Release::operator()(Slots* slots) const {
  const std::scoped_lock lock(slots->mutex_);
  ++slots->free_;
  slots->freed_.notify_one();
}

Gate::Gate(const monitor::ApiConfig& config, const Secrets& secrets)
    : slow_work_(kMaxSlowRequests, std::chrono::seconds{10},
                 "the daemon is busy with other long requests; try again later"),
      streams_(kMaxStreams, Duration{},
               fmt::format("{} streams and downloads are open already; close one", kMaxStreams)) {
  update(config, secrets);
}

void Gate::update(const monitor::ApiConfig& config, const Secrets& secrets) {
  std::array<char, 256> machine{};
  gethostname(machine.data(), machine.size() - 1);
  const std::scoped_lock lock(mutex_);
  token_ = secrets.token;
  hosts_ = {"localhost", to_lower(machine.data()), to_lower(config.http.host)};
  for (const auto& host : config.hosts) hosts_.push_back(host_of(host));
}

bool Gate::admits(std::string_view authorization) const {
  constexpr std::string_view kScheme = "bearer ";
  const std::scoped_lock lock(mutex_);
  if (token_.empty()) return true;
  if (to_lower(authorization.substr(0, kScheme.size())) != kScheme) return false;
  const std::string_view given = trim(authorization.substr(kScheme.size()));
  return given.size() == token_.size() &&
         CRYPTO_memcmp(given.data(), token_.data(), given.size()) == 0;
}

void Gate::admit(std::string_view authorization) const {
  if (admits(authorization)) return;
  if (!authorization.empty()) base::log_warning("access", "refused a request with a wrong token");
  throw monitor::ApiError(monitor::ApiError::Code::kUnauthenticated,
                          authorization.empty()
                              ? "the daemon needs its token: 'authorization: Bearer TOKEN'"
                              : "the token is wrong");
}

bool Gate::knows_host(std::string_view host_header) const {
  const std::string host = host_of(host_header);
  const std::scoped_lock lock(mutex_);
  return is_ip_address(host) || std::ranges::find(hosts_, host) != hosts_.end();
}

monitor::ApiError current_error() {
  try {
    throw;
  } catch (const monitor::ApiError& error) {
    return error;
  } catch (const UserError& error) {
    return {monitor::ApiError::Code::kInvalid, error.what()};
  } catch (const std::exception& error) {
    base::log_warning("api", error.what());
    return {monitor::ApiError::Code::kInternal, "the request failed; the daemon's log says why"};
  }
}

v1::Report get_report(monitor::Backend& backend, Gate& gate, const v1::GetReportRequest& request) {
  const auto slot = request.has_start() || request.has_end() ? gate.slow_work() : nullptr;
  return backend.report(request);
}

}  // namespace fieldtap::api
