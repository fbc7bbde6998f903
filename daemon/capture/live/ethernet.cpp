#include "daemon/capture/live/ethernet.h"

#include <array>
#include <map>

#include <fmt/format.h>
#include <pcap/pcap.h>
#include <poll.h>

#include "daemon/capture/live/host_clock.h"
#include "daemon/capture/pcap/busshark_link.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline live {
namespace {

// The longest BusShark frame has 140 bytes, and small slots let the ring hold more.
constexpr int kSharkSnapLength = 256;
// Some seconds of a saturated bus.
constexpr int kCaptureRingSize = 16 << 20;
constexpr int kPacketsPerPump = 8192;

class InterfaceSource : public Source {
 public:
  InterfaceSource(const std::string& name, InputOptions options)
      : name_(printable(name)), options_(std::move(options)) {
    if (options_.bus.value_or(Protocol::kMvb) != Protocol::kMvb) {
      throw UserError(
          fmt::format("{}: BusShark frames are read for MVB only; leave out --bus", name_));
    }
    wanted_sender(options_);  // refuses a bad one before listening starts
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    pcap_.reset(pcap_create(name.c_str(), error.data()));
    if (!pcap_) throw UserError(fmt::format("{}: {}", name_, error.data()));
    activate();
    if (pcap_setnonblock(pcap_.get(), 1, error.data()) != 0) fail("cannot be polled");
    set_filter();
  }

  bool pump(FrameSink& sink) override {
    batcher_.attach(sink);
    if (!link_)
      link_ = make_busshark_link(link_type_, name_, true, {options_, batcher_, passed_over_});
    pollfd waiting{.fd = pcap_get_selectable_fd(pcap_.get()), .events = POLLIN};
    ::poll(&waiting, 1, 50);
    if (clock_.follow_step()) link_->add(gap_at(clock_.now(), GapCause::kClockStep));
    int packets = 0;
    int result = 0;
    pcap_pkthdr* header = nullptr;
    const std::uint8_t* data = nullptr;
    while (packets++ < kPacketsPerPump &&
           (result = pcap_next_ex(pcap_.get(), &header, &data)) == 1) {
      const Time time{std::chrono::seconds{header->ts.tv_sec} +
                      std::chrono::microseconds{header->ts.tv_usec}};
      link_->add({.time = time,
                  .bytes = {data, header->caplen},
                  .kind = header->caplen < header->len ? FrameKind::kDamaged : FrameKind::kValid});
    }
    if (packets == 1 || result < 0) link_->pause();
    if (packets == 1 && result == 0) batcher_.heartbeat(0, clock_.now());
    batcher_.flush();
    if (result < 0) fail("has gone");
    return true;
  }

 private:
  void activate() {
    pcap_set_snaplen(pcap_.get(), kSharkSnapLength);
    pcap_set_promisc(pcap_.get(), 1);
    pcap_set_timeout(pcap_.get(), 10);
    pcap_set_buffer_size(pcap_.get(), kCaptureRingSize);
    const int result = pcap_activate(pcap_.get());
    if (result == PCAP_ERROR_NO_SUCH_DEVICE) {
      throw UserError(fmt::format("there is no interface {}; 'ip link' lists them", name_));
    }
    if (result == PCAP_ERROR_IFACE_NOT_UP) {
      throw UserError(
          fmt::format("{0} is down; bring it up with 'sudo ip link set {0} up'", name_));
    }
    if (result == PCAP_ERROR_PERM_DENIED || result == PCAP_ERROR_PROMISC_PERM_DENIED) {
      throw UserError(
          fmt::format("{}: permission denied; run as root, or give fieldtap the right "
                      "with 'sudo setcap cap_net_raw+ep' and its path",
                      name_));
    }
    if (result < 0) fail("cannot be opened");
    link_type_ = static_cast<std::uint16_t>(pcap_datalink(pcap_.get()));
    if (!may_carry_busshark(link_type_)) {
      throw UserError(
          fmt::format("{} has {}; BusShark needs Ethernet", name_, describe_link_type(link_type_)));
    }
  }

  // The kernel has taken any VLAN tag off by the time that it filters.
  void set_filter() {
    bpf_program program{};
    const bool compiled =
        pcap_compile(pcap_.get(), &program, "ether proto 0xC001", 1, PCAP_NETMASK_UNKNOWN) == 0;
    const bool set = compiled && pcap_setfilter(pcap_.get(), &program) == 0;
    pcap_freecode(&program);
    if (!set) fail("takes no filter");
  }

  [[noreturn]] void fail(std::string_view what) const {
    throw UserError(
        fmt::format("{} {} ({}); check it with 'ip link'", name_, what, pcap_geterr(pcap_.get())));
  }

  std::string name_;
  InputOptions options_;
  std::unique_ptr<pcap_t, decltype(&pcap_close)> pcap_{nullptr, pcap_close};
  std::uint16_t link_type_ = 0;
  HostClock clock_;
  FrameBatcher batcher_;
  std::map<std::string, std::uint64_t> passed_over_;
  std::unique_ptr<Link> link_;
};

}  // namespace

std::unique_ptr<Source> open_interface(const std::string& name, const InputOptions& options) {
  return std::make_unique<InterfaceSource>(name, options);
}

}  // namespace fieldtap::capture::inline live
