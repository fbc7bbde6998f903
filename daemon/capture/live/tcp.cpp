#include "daemon/capture/live/tcp.h"

#include <algorithm>
#include <array>
#include <cerrno>

#include <boost/asio/error.hpp>
#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>

#include "daemon/capture/live/connection.h"
#include "daemon/capture/live/host_clock.h"
#include "daemon/capture/live/port_listener.h"
#include "daemon/capture/live/timed_reader.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline live {
namespace {

// A converter that will not serve us accepts the connection, and says so within this time.
constexpr int kGreetingWithinMs = 250;
// As on a port, measuring a few frames at a time would cost several times as much.
constexpr Duration kGatherReadsFor = std::chrono::milliseconds{10};

// A telnet server opens with offers, each of FF, one of FB to FE, and an option.
bool starts_telnet(Bytes bytes) {
  return bytes.size() >= 3 && bytes[0] == 0xFF && bytes[1] >= 0xFB && bytes[1] <= 0xFE &&
         bytes[2] < 50 && (bytes.size() == 3 || bytes[3] == 0xFF);
}

bool is_plain_text(Bytes bytes) {
  return std::ranges::all_of(
      bytes, [](std::uint8_t c) { return (c >= ' ' && c < 0x7F) || c == '\r' || c == '\n'; });
}

class TcpSource final : public Source {
 public:
  TcpSource(const std::string& host, std::uint16_t port, const std::string& name,
            const InputOptions& options)
      : origin_{name, name, options.baud, options.bus, true},
        socket_(connect(host, port)),
        reader_(socket_.get()) {
    check_greeting();
  }

  bool pump(FrameSink& sink) override {
    if (reader_.error() == boost::asio::error::eof)
      fail("closed the connection; check that it has no idle time-out, and no other client");
    if (reader_.error()) {
      fail(fmt::format("is gone ({}); check its power and the network",
                       to_lower(reader_.error().message())));
    }
    batcher_.attach(sink);
    if (!listener_) listener_.emplace(origin_, false, batcher_);
    if (listen(TimedReader::kLongestWait)) {
      const auto until = std::chrono::steady_clock::now() + kGatherReadsFor;
      const auto left = [until] { return until - std::chrono::steady_clock::now(); };
      while (!reader_.error() && left() > Duration{} && listen(left())) continue;
    } else if (peer_answers(socket_.get())) {
      // A dead network must not pass for a silent bus.
      listener_->wait(clock_.now());
    }
    if (reader_.error()) listener_->finish();
    batcher_.flush();
    return true;
  }

 private:
  base::Descriptor connect(const std::string& host, std::uint16_t port) const {
    try {
      return connect_to(host, port);
    } catch (const UserError& cause) {
      fail(
          fmt::format("cannot be reached ({}); check its address and port, and that it is set to "
                      "be a TCP server",
                      cause.what()));
    }
  }

  bool awaits(decltype(pollfd::events) events) const {
    pollfd waiting{.fd = socket_.get(), .events = events};
    return ::poll(&waiting, 1, kGreetingWithinMs) > 0;
  }

  // Leaves the bytes to be read. Only text or silence is waited on, so traffic is not held up.
  void check_greeting() const {
    if (!awaits(POLLIN)) return;
    std::array<std::uint8_t, 200> buffer{};
    const auto peek = [&] {
      const ssize_t size = ::recv(socket_.get(), buffer.data(), buffer.size(), MSG_PEEK);
      return Bytes(buffer).first(std::max<ssize_t>(size, 0));
    };
    refuse_telnet(peek());
    if (!is_plain_text(peek()) || !awaits(POLLRDHUP) || !is_plain_text(peek())) return;
    const std::string_view said = trim(text_of(peek()));
    fail(fmt::format(
        "closed the connection at once{}; check that it has no other client, and that it lets this "
        "host in",
        said.empty() ? "" : fmt::format(", saying \"{}\"", printable(said))));
  }

  // It would double each FF, and wait for answers that must not be sent.
  void refuse_telnet(Bytes first) const {
    if (starts_telnet(first))
      fail("speaks telnet or RFC 2217; set its port to raw TCP (in ser2net, 'accepter: tcp,PORT')");
  }

  // Returns whether any bytes came.
  bool listen(Duration wait) {
    const Bytes bytes = reader_.read(wait);
    if (clock_.follow_step()) listener_->interrupt(gap_at(clock_.now(), GapCause::kClockStep));
    if (bytes.empty()) return false;
    if (!std::exchange(heard_, true)) refuse_telnet(bytes);
    listener_->feed({.bytes = bytes, .arrival = clock_.now()});
    return true;
  }

  [[noreturn]] void fail(const std::string& what) const {
    throw UserError(fmt::format("the converter at {} {}", origin_.place, what));
  }

  StreamOrigin origin_;
  base::Descriptor socket_;
  TimedReader reader_;
  HostClock clock_;
  FrameBatcher batcher_;
  std::optional<PortListener> listener_;
  bool heard_ = false;
};

}  // namespace

std::unique_ptr<Source> open_tcp(const std::string& host, std::uint16_t port,
                                 const std::string& name, const InputOptions& options) {
  return std::make_unique<TcpSource>(host, port, name, options);
}

}  // namespace fieldtap::capture::inline live
