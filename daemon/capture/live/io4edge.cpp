#include "daemon/capture/live/io4edge.h"

#include <cerrno>

#include <fmt/format.h>
#include <sys/socket.h>

#include "daemon/capture/io/frame_batcher.h"
#include "daemon/capture/live/connection.h"
#include "daemon/capture/live/host_clock.h"
#include "daemon/capture/live/io4edge_decoder.h"
#include "daemon/capture/live/timed_reader.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline live {
namespace {

// The device is asked for a message ten times a second, even on a silent bus.
constexpr std::chrono::seconds kDeadAfter{5};

class Io4edgeSource : public Source {
 public:
  explicit Io4edgeSource(const std::string& address) : name_(printable(address)) {
    connect(Io4edgeAddress::parse(address));
  }

  bool pump(FrameSink& sink) override {
    if (!fault_.empty()) fail(fault_);
    batcher_.attach(sink);
    if (!std::exchange(announced_, true)) {
      batcher_.announce({.protocol = Protocol::kMvb,
                         .name = name_,
                         .bit_rate = mvb::kBitRate,
                         .timing = Timing::kExact,
                         .resolution = std::chrono::microseconds{1}});
    }
    const Bytes bytes = reader_->read();
    if (clock_.follow_step()) decoder_.reset_clock();
    const auto now = std::chrono::steady_clock::now();
    FrameBatch& frames = batcher_.frames(0);
    decoder_.feed(bytes, clock_.now(), frames);
    if (!bytes.empty()) last_heard_ = now;
    if (!bytes.empty() && frames.empty()) batcher_.heartbeat(0, clock_.now());
    batcher_.flush();

    if (now - last_heard_ > kDeadAfter)
      fault_ = fmt::format("has sent nothing for {} s", kDeadAfter.count());
    if (reader_->error()) fault_ = "closed the connection";
    if (!decoder_.fault().empty()) fault_ = decoder_.fault();
    return true;
  }

 private:
  void connect(const Io4edgeAddress& address) {
    try {
      const base::Descriptor socket = connect_to(address.host, address.port);
      const auto start = io4edge_start_command();
      if (::send(socket.get(), start.data(), start.size(), MSG_NOSIGNAL) < 0)
        throw UserError(base::describe_errno(errno));
      reader_.emplace(socket.get());
    } catch (const UserError& cause) {
      fail(fmt::format("cannot be reached ({})", cause.what()));
    }
  }

  [[noreturn]] void fail(const std::string& what) const {
    throw UserError(fmt::format("the io4edge sniffer at {} {}; check its address, port and cable",
                                name_, what));
  }

  std::string name_;
  std::optional<TimedReader> reader_;
  Io4edgeDecoder decoder_;
  HostClock clock_;
  std::chrono::steady_clock::time_point last_heard_ = std::chrono::steady_clock::now();
  FrameBatcher batcher_;
  bool announced_ = false;
  std::string fault_;
};

}  // namespace

Io4edgeAddress Io4edgeAddress::parse(std::string_view text) {
  std::string_view host = text;
  Io4edgeAddress address;
  const std::size_t colon = text.rfind(':');
  if (colon != std::string_view::npos &&
      (text.find(':') == colon || text.substr(0, colon).ends_with(']'))) {
    host = text.substr(0, colon);
    address.port = parse_number<std::uint16_t>(text.substr(colon + 1)).value_or(0);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (address.port == 0 || host.empty() || host.find_first_of("/ ") != std::string_view::npos) {
    throw UserError(fmt::format(
        "'{}' is not an address; write it like 192.168.201.1 or sniffer:10000", printable(text)));
  }
  address.host = host;
  return address;
}

std::unique_ptr<Source> open_io4edge(const std::string& address, const InputOptions& options) {
  if (options.bus.value_or(Protocol::kMvb) != Protocol::kMvb) {
    throw UserError("an io4edge sniffer hears MVB only; leave out --bus");
  }
  return std::make_unique<Io4edgeSource>(address);
}

}  // namespace fieldtap::capture::inline live
