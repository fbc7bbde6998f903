#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "daemon/base/descriptor.h"
#include "daemon/base/log.h"
#include "daemon/monitor/config/config.h"

struct ssl_ctx_st;
struct ssl_st;

namespace fieldtap::api {

// The server's side of TLS 1.2 and later.
class TlsContext {
 public:
  // Throws UserError if the files are not a certificate and its key.
  explicit TlsContext(const monitor::ApiConfig& config);
  ssl_ctx_st* get() const { return context_.get(); }

 private:
  std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)> context_;
};

// A client's socket, plain or with TLS, on which every wait has a deadline.
class Connection {
 public:
  // `socket` is non-blocking. `tls` may be null.
  Connection(base::Descriptor socket, const TlsContext* tls);

  // Zero once the client has gone or the deadline has passed.
  std::size_t read(std::span<char> buffer, base::SteadyTime deadline);
  // False if the client has gone, or took nothing for as long as `patience`.
  bool write(std::string_view data, Duration patience);
  // Waits that long, and says whether the client is still there.
  bool stays_for(std::chrono::milliseconds time) const;
  bool has_hung_up() const;
  // Closes our side and discards what still comes, since unread input would make the system reset
  // the connection and so lose our last answer.
  void finish();
  // Ends any wait. It may be called from another thread.
  void interrupt() const;

 private:
  // Calls `plain` or `secure` until it moves some bytes.
  template <typename Plain, typename Secure>
  std::size_t transfer(short event, base::SteadyTime deadline, Plain plain, Secure secure);

  base::Descriptor socket_;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> tls_;
};

}  // namespace fieldtap::api
