#include "daemon/capture/live/connection.h"

#include <algorithm>

#include <boost/asio/connect.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <netinet/tcp.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline live {
namespace {

constexpr std::chrono::seconds kConnectWithin{2};

// The probes hold no data. Six are missed 7 s after the peer was last heard.
void keep_alive(int socket) {
  const auto set = [socket](int level, int option, int value) {
    ::setsockopt(socket, level, option, &value, sizeof value);
  };
  set(IPPROTO_TCP, TCP_KEEPIDLE, 1);
  set(IPPROTO_TCP, TCP_KEEPINTVL, 1);
  set(IPPROTO_TCP, TCP_KEEPCNT, 6);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
}

}  // namespace

base::Descriptor connect_to(const std::string& host, std::uint16_t port) {
  using Tcp = boost::asio::ip::tcp;
  boost::asio::io_context context{1};
  Tcp::socket socket{context};
  boost::system::error_code error;
  const auto places = Tcp::resolver(context).resolve(host, std::to_string(port), error);
  if (!error) {
    error = boost::asio::error::timed_out;
    boost::asio::async_connect(socket, places,
                               [&error](const auto& result, const auto&) { error = result; });
    context.run_for(kConnectWithin);
  }
  if (error) throw UserError(to_lower(error.message()));
  keep_alive(socket.native_handle());
  return base::Descriptor(socket.release());
}

bool peer_answers(int socket) {
  constexpr std::uint32_t kTwoProbesMs = 2000;
  tcp_info info{};
  socklen_t size = sizeof info;
  return ::getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
         std::min(info.tcpi_last_data_recv, info.tcpi_last_ack_recv) < kTwoProbesMs;
}

}  // namespace fieldtap::capture::inline live
