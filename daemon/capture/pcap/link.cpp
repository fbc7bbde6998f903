#include "daemon/capture/pcap/link.h"

#include <algorithm>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <pcap/pcap.h>

#include "daemon/capture/pcap/busshark_link.h"
#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/stream/packet_stream.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline pcap {
namespace {

constexpr std::uint16_t kLinkUser0 = 147;
constexpr std::uint16_t kLinkUser15 = 162;
// The bus is sought in the first packets, then in four times as many, up to the limits.
constexpr std::size_t kFirstTrialPackets = 64;
constexpr std::size_t kMaxHeldPackets = 1024;
constexpr std::size_t kMaxHeldBytes = 64 * 1024;
constexpr std::size_t kPacketsToTellFrames = 8;
constexpr std::size_t kPacketsToTellReads = 256;
constexpr std::size_t kMaxDissectorNames = 8;
// Bounds the list in the message about them.
constexpr std::size_t kMaxForeignKinds = 16;

std::uint64_t& foreign_count(const LinkContext& context, const std::string& what) {
  auto& counts = context.foreign_packets;
  return counts[counts.size() < kMaxForeignKinds || counts.contains(what) ? what : "other kinds"];
}

class ForeignLink : public Link {
 public:
  explicit ForeignLink(std::uint64_t& count) : count_(count) {}
  void add(const Frame& packet) override { count_ += packet.kind == FrameKind::kGap ? 0 : 1; }
  void finish() override {}

 private:
  std::uint64_t& count_;
};

// Packets of a known bus. Where they may be the reads of a port, the first wait until that shows.
class BusLink final : public Link {
 public:
  BusLink(const Codec& codec, Cuts cuts, StreamInfo info, const LinkContext& context)
      : codec_(codec), cuts_(cuts), info_(std::move(info)), context_(context) {
    info_.protocol = codec.protocol;
  }

  void add(const Frame& packet) override {
    if (packets_) return packets_->add(packet, context_.batcher.frames(stream_));
    if (held_.empty()) {
      info_.bit_rate = choose_rate(info_, context_);
      stream_ = context_.batcher.announce(info_);
    }
    held_.add(packet);
    held_bytes_ += packet.bytes.size();
    const bool full = held_.size() >= kPacketsToTellReads || held_bytes_ >= kMaxHeldBytes;
    if (full || !may_be_reads() || (held_.size() == kPacketsToTellFrames && holds_whole_frames()))
      start();
  }

  void add_valid(std::span<Frame> packets) override {
    for (; !packets_ && !packets.empty(); packets = packets.subspan(1)) add(packets.front());
    if (packets_) packets_->add_valid(packets, stream_, context_.batcher);
  }

  void pause() override {
    if (!held_.empty() && (holds_whole_frames() || held_.size() >= kFirstTrialPackets)) start();
  }

  void finish() override {
    if (!held_.empty()) start();
    if (packets_) packets_->finish(context_.batcher.frames(stream_));
  }

 private:
  bool may_be_reads() const {
    return codec_.protocol == Protocol::kProfibus && info_.timing != Timing::kNone &&
           info_.bit_rate;
  }
  bool holds_whole_frames() const { return codec_.count_whole(held_.frames()) == held_.size(); }

  void start() {
    if (may_be_reads() && are_reads(held_.frames(), *info_.bit_rate, info_.resolution)) {
      cuts_ = Cuts::kReads;
      info_.timing = Timing::kBatched;
      context_.batcher.update(stream_, info_);
    }
    packets_.emplace(codec_, cuts_, info_.timing == Timing::kNone ? std::nullopt : info_.bit_rate);
    for (const Frame& packet : held_.frames()) add(packet);
    held_ = {};
  }

  const Codec& codec_;
  Cuts cuts_;
  StreamInfo info_;
  LinkContext context_;
  FrameBatch held_;
  std::size_t held_bytes_ = 0;
  std::optional<PacketStream> packets_;
  StreamId stream_ = 0;
};

// Packets that do not say what they are. They wait until their content shows it.
class UnnamedLink : public Link {
 public:
  UnnamedLink(std::string what, StreamInfo info, const LinkContext& context)
      : what_(std::move(what) + " with no frames of a known bus (name one with --bus)"),
        info_(std::move(info)),
        context_(context) {}

  void add(const Frame& packet) override {
    if (bus_) return bus_->add(packet);
    held_.add(packet);
    held_bytes_ += packet.bytes.size();
    const bool full = held_.size() >= kMaxHeldPackets || held_bytes_ >= kMaxHeldBytes;
    if (held_.size() == next_trial_ || full) {
      next_trial_ *= 4;
      seek_bus();
    }
    if (full) give_up();
  }

  void pause() override {
    seek_bus();
    if (bus_) bus_->pause();
  }

  void finish() override {
    seek_bus();
    give_up();
    if (bus_) bus_->finish();
  }

 private:
  void seek_bus() {
    if (held_.empty()) return;
    const BusMatch fit = best_match(held_.frames(), std::nullopt);
    if (fit.valid_bytes == 0 || fit.valid_bytes * 8 < fit.bad_bytes) return;
    bus_.emplace(*fit.codec, Cuts::kAnywhere, info_, context_);
    for (const Frame& packet : held_.frames()) bus_->add(packet);
    held_ = {};
  }

  void give_up() {
    if (!held_.empty()) foreign_count(context_, what_) += held_.size();
    held_.clear();
    held_bytes_ = 0;
    next_trial_ = kFirstTrialPackets;
  }

  std::string what_;
  StreamInfo info_;
  LinkContext context_;
  FrameBatch held_;
  std::size_t held_bytes_ = 0;
  std::size_t next_trial_ = kFirstTrialPackets;
  std::optional<BusLink> bus_;
};

std::unique_ptr<Link> make_named_link(const Codec& codec, Cuts cuts, const StreamInfo& info,
                                      const LinkContext& context) {
  if (context.options.bus.value_or(codec.protocol) != codec.protocol) {
    return make_foreign_link(describe_other_bus(codec.protocol), context);
  }
  return std::make_unique<BusLink>(codec, cuts, info, context);
}

std::unique_ptr<Link> make_unnamed_link(std::string what, const StreamInfo& info,
                                        const LinkContext& context) {
  if (const auto bus = context.options.bus) {
    return std::make_unique<BusLink>(codec_for(*bus), Cuts::kAnywhere, info, context);
  }
  return std::make_unique<UnnamedLink>(std::move(what), info, context);
}

// Takes the tags of link type 252 off a packet, and returns the dissector that they name.
std::optional<std::string_view> take_upper_pdu_tags(Bytes& packet) {
  constexpr std::uint16_t kLastNameTag = 14;  // 13 and 14 name a heuristic and a table
  std::string_view dissector;
  while (packet.size() >= 4) {
    const auto tag = load_big_endian<std::uint16_t>(packet);
    const std::size_t size = load_big_endian<std::uint16_t>(packet, 2);
    if (packet.size() < 4 + size) break;
    if (tag >= pcapng::kDissectorNameTag && tag <= kLastNameTag) {
      dissector = text_of(packet.subspan(4, size));
    }
    packet = packet.subspan(4 + size);
    if (tag == 0) return dissector.substr(0, dissector.find('\0'));
  }
  return std::nullopt;
}

// Link type 252 from another program: one bus for each dissector name.
class UpperPduLink : public Link {
 public:
  UpperPduLink(StreamInfo info, const LinkContext& context)
      : info_(std::move(info)), context_(context) {}

  void add(const Frame& packet) override {
    if (packet.kind == FrameKind::kGap) {
      if (links_.empty()) early_gap_ = packet;
      for (const auto& [name, link] : links_) link->add(packet);
      return;
    }
    Frame inner = packet;
    const auto dissector = take_upper_pdu_tags(inner.bytes);
    if (Link* const link = dissector ? link_for(*dissector) : nullptr) {
      if (early_gap_) link->add(*std::exchange(early_gap_, std::nullopt));
      return link->add(inner);
    }
    ++foreign_count(context_, "link type 252 with broken tags or too many dissector names");
  }

  void pause() override {
    for (const auto& [name, link] : links_) link->pause();
  }

  void finish() override {
    for (const auto& [name, link] : links_) link->finish();
  }

 private:
  Link* link_for(std::string_view dissector) {
    for (const auto& [name, link] : links_) {
      if (name == dissector) return link.get();
    }
    for (const Codec* codec : all_codecs()) {
      if (codec->dissector != dissector) continue;
      return keep(dissector, make_named_link(*codec, Cuts::kAnywhere, info_, context_));
    }
    if (links_.size() >= kMaxDissectorNames) return nullptr;
    const auto what = fmt::format("link type 252 for the dissector '{}'", printable(dissector, 40));
    return keep(dissector, make_unnamed_link(what, info_, context_));
  }

  Link* keep(std::string_view dissector, std::unique_ptr<Link> link) {
    return links_.emplace_back(dissector, std::move(link)).second.get();
  }

  StreamInfo info_;
  LinkContext context_;
  std::vector<std::pair<std::string, std::unique_ptr<Link>>> links_;
  std::optional<Frame> early_gap_;
};

class RecordedLink : public Link {
 public:
  RecordedLink(StreamId stream, Protocol protocol, FrameBatcher& batcher)
      : stream_(stream),
        header_size_(pcapng::upper_pdu_header(protocol).size()),
        batcher_(batcher),
        packets_(codec_for(protocol), Cuts::kAtFrames) {}

  void add(const Frame& packet) override {
    Frame inner = packet;
    const std::size_t size = packet.bytes.size();
    inner.bytes =
        packet.bytes.subspan(packet.kind == FrameKind::kGap ? size : std::min(header_size_, size));
    packets_.add(inner, batcher_.frames(stream_));
  }

  void add_valid(std::span<Frame> packets) override {
    const std::size_t header = header_size_;
    for (Frame& packet : packets)
      packet.bytes = packet.bytes.subspan(std::min(header, packet.bytes.size()));
    packets_.add_valid(packets, stream_, batcher_);
  }

  void finish() override {}

 private:
  StreamId stream_;
  std::size_t header_size_;
  FrameBatcher& batcher_;
  PacketStream packets_;
};

}  // namespace

std::optional<BitRate> choose_rate(const StreamInfo& stated, const LinkContext& context) {
  if (const auto fixed = codec_for(stated.protocol).bit_rate) return fixed;
  const std::optional<BitRate> given = context.options.baud;
  if (given && stated.bit_rate && given != stated.bit_rate) {
    context.batcher.warn(fmt::format(
        "{}: it says that the bus runs at {}, but --baud says {}, which is used; leave out --baud "
        "unless the file is wrong",
        context.place, to_string(*stated.bit_rate), to_string(*given)));
  }
  return given ? given : stated.bit_rate;
}

std::unique_ptr<Link> make_link(std::uint16_t link_type, const StreamInfo& info,
                                const LinkContext& context) {
  if (link_type == pcapng::kLinkProfibus) {
    return make_named_link(codec_for(Protocol::kProfibus), Cuts::kAtFrames, info, context);
  }
  if (link_type == pcapng::kLinkUpperPdu) return std::make_unique<UpperPduLink>(info, context);
  if (link_type >= kLinkUser0 && link_type <= kLinkUser15) {
    return make_unnamed_link(describe_link_type(link_type), info, context);
  }
  if (may_carry_busshark(link_type))
    return make_busshark_link(link_type, info.name, false, context);
  return make_foreign_link(describe_link_type(link_type), context);
}

std::unique_ptr<Link> make_recorded_link(StreamId stream, Protocol protocol,
                                         FrameBatcher& batcher) {
  return std::make_unique<RecordedLink>(stream, protocol, batcher);
}

std::unique_ptr<Link> make_foreign_link(const std::string& what, const LinkContext& context) {
  return std::make_unique<ForeignLink>(foreign_count(context, what));
}

std::string describe_link_type(std::uint16_t link_type) {
  if (link_type >= kLinkUser0 && link_type <= kLinkUser15) {
    return fmt::format("link type {} (USER{})", link_type, link_type - kLinkUser0);
  }
  constexpr std::uint16_t kLinkRawIp = 101;  // libpcap knows it by another number
  const char* const name =
      pcap_datalink_val_to_description(link_type == kLinkRawIp ? DLT_RAW : link_type);
  if (name == nullptr) return fmt::format("link type {}", link_type);
  return fmt::format("link type {} ({})", link_type, name);
}

std::string describe_other_bus(Protocol protocol) {
  return fmt::format("{} (which --bus leaves out)", title(protocol));
}

}  // namespace fieldtap::capture::inline pcap
