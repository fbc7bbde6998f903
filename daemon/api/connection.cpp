#include "daemon/api/connection.h"

#include <array>
#include <cerrno>

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>

#include "decoders/base/error.h"

namespace fieldtap::api {
namespace {

bool wait_until_ready(int socket, short event, base::SteadyTime deadline) {
  const auto left =
      std::chrono::ceil<std::chrono::milliseconds>(deadline - base::steady_now()).count();
  pollfd ready{.fd = socket, .events = event};
  return left > 0 && poll(&ready, 1, static_cast<int>(left)) != 0;
}

}  // namespace

TlsContext::TlsContext(const monitor::ApiConfig& config)
    : context_(SSL_CTX_new(TLS_server_method()), &SSL_CTX_free) {
  SSL_CTX_set_min_proto_version(get(), TLS1_2_VERSION);
  SSL_CTX_set_mode(get(), SSL_MODE_ENABLE_PARTIAL_WRITE);
  // OpenSSL would otherwise ask the terminal for an encrypted key's pass phrase.
  SSL_CTX_set_default_passwd_cb(get(), [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(get(), config.tls_certificate.c_str()) != 1) {
    throw UserError(config.tls_certificate + ": not a usable certificate; give one in PEM form");
  }
  if (SSL_CTX_use_PrivateKey_file(get(), config.tls_key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(get()) != 1) {
    throw UserError(fmt::format("{}: not the key of {}; give that in PEM form, unencrypted",
                                config.tls_key, config.tls_certificate));
  }
}

Connection::Connection(base::Descriptor socket, const TlsContext* tls)
    : socket_(std::move(socket)), tls_(nullptr, &SSL_free) {
  if (tls == nullptr) return;
  tls_.reset(SSL_new(tls->get()));
  if (!tls_) throw std::bad_alloc();
  SSL_set_fd(tls_.get(), socket_.get());
  SSL_set_accept_state(tls_.get());
}

template <typename Plain, typename Secure>
std::size_t Connection::transfer(short event, base::SteadyTime deadline, Plain plain,
                                 Secure secure) {
  do {
    ERR_clear_error();
    const ssize_t moved = tls_ ? secure() : plain();
    if (moved > 0) return static_cast<std::size_t>(moved);
    if (tls_) {
      const int need = SSL_get_error(tls_.get(), static_cast<int>(moved));
      if (need != SSL_ERROR_WANT_READ && need != SSL_ERROR_WANT_WRITE) return 0;
      event = need == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT;
    } else if (moved == 0 || (errno != EAGAIN && errno != EINTR)) {
      return 0;
    }
  } while (wait_until_ready(socket_.get(), event, deadline));
  return 0;
}

std::size_t Connection::read(std::span<char> buffer, base::SteadyTime deadline) {
  return transfer(
      POLLIN, deadline, [&] { return recv(socket_.get(), buffer.data(), buffer.size(), 0); },
      [&] { return SSL_read(tls_.get(), buffer.data(), static_cast<int>(buffer.size())); });
}

bool Connection::write(std::string_view data, Duration patience) {
  while (!data.empty()) {
    const std::size_t sent = transfer(
        POLLOUT, base::steady_now() + patience,
        [&] { return send(socket_.get(), data.data(), data.size(), MSG_NOSIGNAL); },
        [&] { return SSL_write(tls_.get(), data.data(), static_cast<int>(data.size())); });
    if (sent == 0) return false;
    data.remove_prefix(sent);
  }
  return true;
}

bool Connection::stays_for(std::chrono::milliseconds time) const {
  return !wait_until_ready(socket_.get(), POLLRDHUP, base::steady_now() + time);
}

bool Connection::has_hung_up() const {
  pollfd state{.fd = socket_.get(), .events = POLLRDHUP};
  return poll(&state, 1, 0) > 0;
}

void Connection::finish() {
  if (tls_ && SSL_is_init_finished(tls_.get()) == 1) SSL_shutdown(tls_.get());
  shutdown(socket_.get(), SHUT_WR);
  const auto deadline = base::steady_now() + std::chrono::seconds{2};
  std::array<char, 16384> discarded{};
  while (wait_until_ready(socket_.get(), POLLIN, deadline)) {
    if (recv(socket_.get(), discarded.data(), discarded.size(), 0) <= 0) break;
  }
}

void Connection::interrupt() const { shutdown(socket_.get(), SHUT_RDWR); }

}  // namespace fieldtap::api
