#include "daemon/capture/pcap/busshark_link.h"

#include <algorithm>
#include <array>
#include <list>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/text/hex_words.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/mvb/telegram.h"
#include "decoders/sniffer/busshark.h"

namespace fieldtap::capture::inline pcap {
namespace {

constexpr std::size_t kMaxSharkDevices = 16;
constexpr std::size_t kMacSize = 6;

struct EthernetLayout {
  std::uint16_t link_type;
  std::size_t source_at;
  std::size_t type_at;
  std::size_t size;
};

constexpr std::array kEthernetLayouts{EthernetLayout{1, 6, 12, 14}, EthernetLayout{113, 6, 14, 16},
                                      EthernetLayout{276, 12, 0, 20}};

const EthernetLayout* ethernet_layout(std::uint16_t link_type) {
  const auto* found = std::ranges::find(kEthernetLayouts, link_type, &EthernetLayout::link_type);
  return found == kEthernetLayouts.end() ? nullptr : found;
}

class BusSharkLink : public Link {
 public:
  BusSharkLink(std::uint16_t link_type, std::string name, bool live, const LinkContext& context)
      : layout_(*ethernet_layout(link_type)),
        name_(std::move(name)),
        live_(live),
        context_(context) {
    if (live) early_stream_ = context.batcher.announce(stream_info(name_, Duration{1000}));
  }

  void add(const Frame& packet) override {
    // Lost packets show in the frame numbers, unless they were other traffic.
    if (packet.gap == GapCause::kClockStep) step_clocks(packet);
    if (packet.kind == FrameKind::kGap) return;
    const Bytes payload = shark_payload(packet.bytes);
    const auto shark =
        packet.kind == FrameKind::kValid ? sniffer::parse_busshark(payload) : std::nullopt;
    const Bytes sender = shark ? packet.bytes.subspan(layout_.source_at, kMacSize) : Bytes{};
    if (shark && wanted_ && !std::ranges::equal(sender, *wanted_)) {
      ++unwanted_packets_;
      return;
    }
    Device* const device = shark ? device_for(sender, *shark) : nullptr;
    if (device == nullptr) {
      ++(payload.empty() ? other_packets_ : unread_packets_);
      return;
    }
    device->decoder.add(*shark, packet.time, context_.batcher.frames(device->stream));
  }

  void pause() override {
    // On a pipe, the reply that shares a master frame's stamp may be in the next buffer.
    if (live_) flush();
  }

  void finish() override {
    flush();
    auto& counts = context_.foreign_packets;
    if (devices_.empty()) counts[describe_link_type(layout_.link_type)] += other_packets_;
    if (devices_.empty() && unwanted_packets_ > 0) {
      counts["BusShark from other senders than --channel names"] += unwanted_packets_;
    }
    if (unread_packets_ == 0) return;
    const bool other_bus = context_.options.bus.value_or(Protocol::kMvb) != Protocol::kMvb;
    counts[other_bus ? describe_other_bus(Protocol::kMvb)
                     : "BusShark that cannot be read (cut short, or not of MVB)"] +=
        unread_packets_;
  }

 private:
  struct Device {
    ByteVector address;
    StreamId stream;
    sniffer::BusSharkDecoder decoder;
  };

  static StreamInfo stream_info(std::string name, Duration resolution) {
    return {.protocol = Protocol::kMvb,
            .name = std::move(name),
            .bit_rate = mvb::kBitRate,
            .timing = Timing::kExact,
            .resolution = resolution};
  }

  // Empty for other traffic.
  Bytes shark_payload(Bytes packet) const {
    constexpr std::array<std::uint16_t, 2> kVlanTypes{0x8100, 0x88A8};
    if (packet.size() < layout_.size) return {};
    auto type = load_big_endian<std::uint16_t>(packet, layout_.type_at);
    packet = packet.subspan(layout_.size);
    while (std::ranges::count(kVlanTypes, type) > 0 && packet.size() >= 4) {
      type = load_big_endian<std::uint16_t>(packet, 2);
      packet = packet.subspan(4);
    }
    return type == sniffer::kBusSharkEtherType ? packet : Bytes{};
  }

  Device* device_for(Bytes address, const sniffer::BusSharkPacket& packet) {
    for (Device& device : devices_) {
      if (std::ranges::equal(device.address, address)) return &device;
    }
    if (devices_.size() == kMaxSharkDevices ||
        context_.options.bus.value_or(Protocol::kMvb) != Protocol::kMvb) {
      return nullptr;
    }
    // In a file the address tells which device is which; a live stream has its name already.
    const bool early = early_stream_ && devices_.empty();
    const StreamInfo info = stream_info(
        early ? name_ : fmt::format("{:02x}", fmt::join(address, ":")), packet.resolution());
    if (early) context_.batcher.update(*early_stream_, info);
    const StreamId stream = early ? *early_stream_ : context_.batcher.announce(info);
    return &devices_.emplace_back(
        Device{{address.begin(), address.end()}, stream, sniffer::BusSharkDecoder(live_)});
  }

  void flush() {
    for (Device& device : devices_) device.decoder.flush(context_.batcher.frames(device.stream));
  }

  void step_clocks(const Frame& gap) {
    flush();
    for (Device& device : devices_) {
      device.decoder.reset_clock();
      context_.batcher.frames(device.stream).add(gap);
    }
  }

  EthernetLayout layout_;
  std::string name_;
  bool live_;
  LinkContext context_;
  std::optional<StreamId> early_stream_;
  std::list<Device> devices_;
  std::optional<ByteVector> wanted_ = wanted_sender(context_.options);
  std::uint64_t unwanted_packets_ = 0;
  std::uint64_t other_packets_ = 0;
  std::uint64_t unread_packets_ = 0;
};

}  // namespace

std::optional<ByteVector> wanted_sender(const InputOptions& options) {
  if (!options.channel) return std::nullopt;
  ByteVector address;
  if (read_hex_words(*options.channel, {}, address).has_words || address.size() != kMacSize) {
    throw UserError(fmt::format(
        "for BusShark, --channel is a sender's address such as 02:00:00:00:00:01, not '{}'",
        printable(*options.channel)));
  }
  return address;
}

bool may_carry_busshark(std::uint16_t link_type) { return ethernet_layout(link_type) != nullptr; }

std::unique_ptr<Link> make_busshark_link(std::uint16_t link_type, const std::string& name,
                                         bool live, const LinkContext& context) {
  return std::make_unique<BusSharkLink>(link_type, name, live, context);
}

}  // namespace fieldtap::capture::inline pcap
