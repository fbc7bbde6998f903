#include <algorithm>
#include <limits>
#include <vector>

#include <fmt/format.h>

#include "daemon/base/fast_paths.h"
#include "daemon/capture/pcap/container.h"
#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/pcap/shape_note.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"
#include "decoders/codec.h"

namespace fieldtap::capture::inline pcap {
namespace {

constexpr std::size_t kMinBlockSize = 12;
constexpr std::size_t kMaxBlockSize = 16 << 20;
constexpr std::size_t kMaxInterfaces = 256;
constexpr std::size_t kPacketFieldsSize = 20;
constexpr std::int64_t kBillion = 1'000'000'000;
// The year 2116. Stamps are held within it, so that their differences cannot overflow.
constexpr std::int64_t kLatestStampNs = std::int64_t{1} << 62;

// Turns an interface's stamps into times.
class StampScale {
 public:
  void set_resolution(std::uint8_t code) {
    shift_ = (code & 0x80) != 0 ? std::min(code & 0x7F, 63) : -1;
    multiplier_ = divisor_ = 1;
    for (int digits = code; digits < 9; ++digits) multiplier_ *= 10;
    for (int digits = std::min<int>(code, 28); digits > 9; --digits) divisor_ *= 10;
    largest_ = kLatestStampNs / multiplier_;
  }

  void set_offset(std::int64_t seconds) {
    offset_ = std::clamp(seconds, -4 * kBillion, 4 * kBillion) * kBillion;
  }

  Duration resolution() const {
    return Duration{shift_ < 0 ? multiplier_ : std::max<std::int64_t>(1, kBillion >> shift_)};
  }

  Time time_of(std::uint64_t stamp) const {
    std::int64_t ns = 0;
    if (shift_ >= 0) [[unlikely]] {
      const int coarser = std::max(0, shift_ - 32);
      const std::uint64_t fraction = (stamp & ((std::uint64_t{1} << shift_) - 1)) >> coarser;
      ns = std::min<std::uint64_t>(stamp >> shift_, 4 * kBillion) * kBillion +
           (fraction * kBillion >> (shift_ - coarser));
    } else if (divisor_ > 1) [[unlikely]] {
      ns = static_cast<std::int64_t>(stamp / divisor_);
    } else {
      // Logic analysers count from their trigger, so a stamp may lie before zero.
      ns = std::clamp(static_cast<std::int64_t>(stamp), -largest_ / 8, largest_) * multiplier_;
    }
    return Time{Duration{std::clamp(ns + offset_, -kLatestStampNs / 8, kLatestStampNs)}};
  }

 private:
  std::int64_t multiplier_ = 1000;
  std::uint64_t divisor_ = 1;
  std::int64_t largest_ = kLatestStampNs / 1000;
  int shift_ = -1;  // for a binary resolution
  std::int64_t offset_ = 0;
};

std::uint32_t saturated(std::uint64_t count) {
  return static_cast<std::uint32_t>(
      std::min<std::uint64_t>(count, std::numeric_limits<std::uint32_t>::max()));
}

class PcapngSource : public ContainerSource {
 public:
  using ContainerSource::ContainerSource;

 private:
  struct Interface {
    std::uint16_t link_type = 0;
    std::uint32_t snap_length = 0;
    StreamInfo info{.timing = Timing::kExact};
    StampScale scale;
    std::optional<pcapng::InterfaceNote> note;  // in a fieldtap recording
    std::optional<StreamId> stream;             // likewise
    std::unique_ptr<Link> link;
    Time last;
    std::uint64_t drops = 0;  // reported so far
    bool lost = false;
  };

  Stop read_records(Bytes& bytes) override {
    while (bytes.size() >= kMinBlockSize) {
      const auto type = load<std::uint32_t>(bytes, 0);
      if (type == pcapng::kPacketBlock) {
        if (base::kFastPaths && read_plain_packets(bytes)) continue;
      } else {
        if (started_ && (starts_pcapng(bytes) || starts_pcap(bytes))) return Stop::kNextSection;
        if (!started_)
          big_endian_ = load_big_endian<std::uint32_t>(bytes, 8) == pcapng::kByteOrderMagic;
      }
      const std::size_t size = load<std::uint32_t>(bytes, 4);
      if (size < kMinBlockSize || size > kMaxBlockSize || size % 4 != 0) [[unlikely]] {
        return damage(
            fmt::format("{} is no block length, the limit being {}", size, kMaxBlockSize));
      }
      if (size > bytes.size()) break;
      if (load<std::uint32_t>(bytes, size - 4) != size) return damage("its two lengths differ");
      if (!read_block(type, bytes.subspan(8, size - kMinBlockSize))) [[unlikely]] {
        return damage("its fields do not fit its length or name no interface");
      }
      bytes = bytes.subspan(size);
    }
    return Stop::kNeedsMore;
  }

  // Takes a run of one interface's packets that are whole and have no options, as nearly all are.
  // Returns whether there was any.
  [[gnu::flatten]] bool read_plain_packets(Bytes& bytes) {
    constexpr std::size_t kOverhead = kMinBlockSize + kPacketFieldsSize;
    const auto index = load<std::uint32_t>(bytes, 8);
    if (!is_native() || index >= interfaces_.size()) return false;
    Interface& interface = interfaces_[index];
    if (!interface.link || interface.lost) return false;
    const StampScale scale = interface.scale;
    Bytes rest = bytes;
    std::size_t count = 0;
    for (; count < kRun && rest.size() >= kOverhead; ++count) {
      const auto word = [&](std::size_t at) { return load_native<std::uint32_t>(&rest[at]); };
      const std::size_t size = word(4);
      const std::size_t captured = word(20);
      if (word(0) != pcapng::kPacketBlock || word(8) != index || word(24) != captured ||
          size != kOverhead + pcapng::padded(captured) ||
          size > std::min(rest.size(), kMaxBlockSize) || word(size - 4) != size) {
        break;
      }
      run_[count].time = scale.time_of(std::uint64_t{word(12)} << 32 | word(16));
      run_[count].bytes = rest.subspan(kOverhead - 4, captured);
      rest = rest.subspan(size);
    }
    if (count == 0) return false;
    bytes = rest;
    interface.last = run_[count - 1].time;
    interface.link->add_valid(std::span(run_).first(count));
    return true;
  }

  Stop damage(std::string cause) {
    damage_cause_ = std::move(cause);
    started_ = true;
    return Stop::kDamage;
  }

  bool read_block(std::uint32_t type, Bytes body) {
    switch (type) {
      case pcapng::kPacketBlock:
        return body.size() >= kPacketFieldsSize && read_packet(load<std::uint32_t>(body, 0), body);
      case pcapng::kObsoletePacketBlock:
        return body.size() >= kPacketFieldsSize && read_packet(load<std::uint16_t>(body, 0), body);
      case pcapng::kSimplePacketBlock:
        return body.size() >= 4 && read_simple_packet(body);
      case pcapng::kSectionBlock:
        return body.size() >= 16 && read_section(body);
      case pcapng::kInterfaceBlock:
        return body.size() >= 8 && read_interface(body);
      case pcapng::kStatisticsBlock:
        return body.size() >= 12 && read_statistics(body);
      default:
        return true;
    }
  }

  template <typename Visit>
  void visit_options(Bytes options, Visit visit) const {
    while (options.size() >= 4) {
      const auto code = load<std::uint16_t>(options, 0);
      const std::size_t size = load<std::uint16_t>(options, 2);
      if (code == 0 || 4 + pcapng::padded(size) > options.size()) return;
      visit(code, options.subspan(4, size));
      options = options.subspan(4 + pcapng::padded(size));
    }
  }

  bool read_section(Bytes body) {
    started_ = true;
    if (const auto major = load<std::uint16_t>(body, 4); major != 1) {
      throw UserError(fmt::format("{}: pcapng version {} is unknown; save it as version 1",
                                  file_.input.name(), major));
    }
    return true;
  }

  bool read_interface(Bytes body) {
    if (interfaces_.size() == kMaxInterfaces) {
      throw UserError(fmt::format("{}: more than the limit of {} interfaces; split it with editcap",
                                  file_.input.name(), kMaxInterfaces));
    }
    Interface& interface = interfaces_.emplace_back();
    interface.link_type = load<std::uint16_t>(body, 0);
    interface.snap_length = load<std::uint32_t>(body, 4);
    visit_options(body.subspan(8), [&](std::uint16_t code, Bytes value) {
      read_interface_option(code, value, interface);
    });
    interface.info.resolution = interface.scale.resolution();
    if (interface.note) start_recorded_stream(interface);
    return true;
  }

  void read_interface_option(std::uint16_t code, Bytes value, Interface& interface) const {
    const std::string_view text = text_of(value).substr(0, text_of(value).find('\0'));
    if (code == pcapng::kIfName) interface.info.name = printable(text, 1000);
    if (code == pcapng::kComment && interface.link_type == pcapng::kLinkUpperPdu &&
        !interface.note) {
      interface.note = pcapng::parse_interface_note(text);
    }
    if (code == pcapng::kIfTsresol && !value.empty()) interface.scale.set_resolution(value[0]);
    if (value.size() != 8) return;
    const auto number = load<std::uint64_t>(value, 0);
    if (code == pcapng::kIfTsoffset) interface.scale.set_offset(static_cast<std::int64_t>(number));
    if (code == pcapng::kIfSpeed && number >= 50 && number <= kBillion) {
      interface.info.bit_rate = BitRate{static_cast<std::uint32_t>(number)};
    }
  }

  void start_recorded_stream(Interface& interface) {
    const pcapng::InterfaceNote& note = *interface.note;
    if (note.version != pcapng::kRecordingVersion || !note.knows_bus) {
      throw UserError(fmt::format(
          "{}: a newer fieldtap made this recording (format version {}); upgrade to read it",
          file_.input.name(), note.version));
    }
    StreamInfo info = note.info;
    if (file_.options.bus.value_or(info.protocol) != info.protocol) {
      interface.link = make_foreign_link(describe_other_bus(info.protocol), context_);
      return;
    }
    info.name = interface.info.name;
    info.bit_rate = interface.info.bit_rate;
    if (!codec_for(info.protocol).bit_rate) info.bit_rate = choose_rate(info, context_);
    for (const Interface& earlier : interfaces_) {
      if (earlier.stream && earlier.note->stream == note.stream &&
          earlier.note->revision + 1 == note.revision &&
          earlier.note->info.protocol == info.protocol) {
        interface.stream = earlier.stream;
      }
    }
    if (interface.stream) batcher_.update(*interface.stream, info);
    if (!interface.stream) interface.stream = batcher_.announce(info);
    if (note.follows) file_.follows[*interface.stream] = *note.follows;
    interface.link = make_recorded_link(*interface.stream, info.protocol, batcher_);
  }

  bool read_packet(std::size_t index, Bytes body) {
    const std::size_t captured = load<std::uint32_t>(body, 12);
    if (index >= interfaces_.size() || captured > body.size() - kPacketFieldsSize) return false;
    Interface& interface = interfaces_[index];
    const std::uint64_t stamp =
        std::uint64_t{load<std::uint32_t>(body, 4)} << 32 | load<std::uint32_t>(body, 8);
    Frame packet{.time = interface.scale.time_of(stamp),
                 .bytes = body.subspan(kPacketFieldsSize, captured)};
    const Bytes options = body.subspan(kPacketFieldsSize + pcapng::padded(captured));
    const std::uint64_t drops =
        options.size() > 4 ? read_packet_options(options, interface, packet) : 0;
    if (captured < load<std::uint32_t>(body, 16) && packet.kind != FrameKind::kGap)
      mark_snapped(packet);
    deliver(interface, packet, drops);
    return true;
  }

  // Returns how many packets were dropped before this one.
  std::uint64_t read_packet_options(Bytes options, const Interface& interface, Frame& packet) {
    std::uint64_t drops = 0;
    Damage flagged = Damage::kNone;
    visit_options(options, [&](std::uint16_t code, Bytes value) {
      if (code == pcapng::kComment && interface.note) {
        if (pcapng::parse_reads_note(text_of(value), packet, reads_)) packet.reads = reads_;
        if (auto shape = pcapng::parse_shape_note(text_of(value)))
          packet.shape = &(shape_ = *shape);
        pcapng::apply_frame_note(text_of(value), packet);
      }
      if (code == pcapng::kEpbDropcount && value.size() == 8) drops = load<std::uint64_t>(value, 0);
      if (code == pcapng::kEpbFlags && value.size() == 4) {
        flagged = pcapng::flagged_damage(load<std::uint32_t>(value, 0));
      }
    });
    if (packet.kind == FrameKind::kValid && flagged != Damage::kNone) {
      packet.kind = FrameKind::kDamaged;
      packet.damage = flagged;
    }
    return packet.kind == FrameKind::kGap ? 0 : drops;
  }

  bool read_simple_packet(Bytes body) {
    if (interfaces_.empty()) return false;
    Interface& interface = interfaces_.front();
    if (!interface.link) interface.info.timing = Timing::kNone;  // these blocks have no stamp
    const std::size_t length = load<std::uint32_t>(body, 0);
    std::size_t captured = std::min(length, body.size() - 4);
    if (interface.snap_length > 0)
      captured = std::min<std::size_t>(captured, interface.snap_length);
    Frame packet{.time = interface.last, .bytes = body.subspan(4, captured)};
    if (captured < length) mark_snapped(packet);
    deliver(interface, packet, 0);
    return true;
  }

  void deliver(Interface& interface, const Frame& packet, std::uint64_t drops) {
    if (!interface.link) [[unlikely]]
      start_link(interface);
    if (drops > 0 || interface.lost) [[unlikely]] {
      interface.link->add(gap_at(packet.time, GapCause::kDropped, saturated(drops)));
      interface.drops += drops;
      interface.lost = false;
    }
    interface.last = packet.time;
    interface.link->add(packet);
  }

  void start_link(Interface& interface) {
    interface.link = make_link(interface.link_type, interface.info, context_);
  }

  bool read_statistics(Bytes body) {
    const std::size_t index = load<std::uint32_t>(body, 0);
    if (index >= interfaces_.size()) return false;
    Interface& interface = interfaces_[index];
    std::uint64_t drops = 0;
    visit_options(body.subspan(12), [&](std::uint16_t code, Bytes value) {
      const bool counts_drops = code == pcapng::kIsbIfdrop || code == pcapng::kIsbOsdrop;
      if (counts_drops && value.size() == 8) drops += saturated(load<std::uint64_t>(value, 0));
    });
    if (drops <= interface.drops || !interface.link) return true;
    const std::uint32_t news = saturated(drops - interface.drops);
    interface.drops = drops;
    interface.link->add(gap_at(interface.last, GapCause::kDropped, news));
    warn(
        fmt::format("the capture dropped {} packets at places that it does not record, so some "
                    "silences and long rotations may not be the bus's",
                    news));
    return true;
  }

  Guess guess_record(Bytes bytes, bool /*last*/) const override {
    constexpr std::size_t kLargestLikelyBlock = 128 * 1024;
    const auto type = load<std::uint32_t>(bytes, 0);
    const std::size_t size = load<std::uint32_t>(bytes, 4);
    const bool packet =
        type == pcapng::kPacketBlock && load<std::uint32_t>(bytes, 8) < interfaces_.size();
    if (!packet || size < kMinBlockSize + kPacketFieldsSize || size > kLargestLikelyBlock)
      return Guess::kNo;
    if (size > bytes.size()) return Guess::kNeedsMore;
    return load<std::uint32_t>(bytes, size - 4) == size ? Guess::kYes : Guess::kNo;
  }

  void mark_loss() override {
    for (Interface& interface : interfaces_) interface.lost = true;
  }

  void pause_links() override {
    for (const Interface& interface : interfaces_) {
      if (interface.link) interface.link->pause();
    }
  }

  void finish_links() override {
    for (Interface& interface : interfaces_) {
      if (!interface.link) start_link(interface);  // so that a foreign link type is named
      interface.link->finish();
    }
  }

  std::vector<Interface> interfaces_;
  std::vector<Read> reads_;  // of the packet in hand
  Shape shape_;              // likewise
  bool started_ = false;
};

}  // namespace

bool starts_pcapng(Bytes head) {
  return head.size() >= kMinBlockSize &&
         load_big_endian<std::uint32_t>(head) == pcapng::kSectionBlock &&
         (load_big_endian<std::uint32_t>(head, 8) == pcapng::kByteOrderMagic ||
          load_little_endian<std::uint32_t>(head, 8) == pcapng::kByteOrderMagic);
}

std::unique_ptr<Source> open_pcapng(OpenFile& file) { return std::make_unique<PcapngSource>(file); }

}  // namespace fieldtap::capture::inline pcap
