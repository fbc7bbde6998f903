#include <algorithm>
#include <array>
#include <cstdio>

#include <fmt/format.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>

#include "daemon/base/fast_paths.h"
#include "daemon/capture/pcap/container.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline pcap {
namespace {

constexpr std::uint32_t kMicrosecondMagic = 0xA1B2C3D4;
constexpr std::uint32_t kNanosecondMagic = 0xA1B23C4D;
constexpr std::size_t kPcapHeaderSize = 24;
constexpr std::size_t kRecordHeaderSize = 16;
// libpcap's own limit.
constexpr std::uint32_t kMaxPcapPacket = 256 * 1024;

bool is_pcap_magic(std::uint32_t magic) {
  return magic == kMicrosecondMagic || magic == kNanosecondMagic;
}

// libpcap stops for good at the first bad record, and waits inside one on a pipe. So it is shown
// only records that are whole and sound, through a stream of our own.
class PcapSource : public ContainerSource {
 public:
  using ContainerSource::ContainerSource;

 private:
  static ssize_t read_window(void* cookie, char* out, std::size_t size) {
    Bytes& window = *static_cast<Bytes*>(cookie);
    size = std::min(size, window.size());
    std::copy_n(window.data(), size, reinterpret_cast<std::uint8_t*>(out));
    window = window.subspan(size);
    return static_cast<ssize_t>(size);
  }

  // A file made from bytes without times has zero for every stamp.
  bool lacks_stamps(Bytes records) const {
    std::size_t count = 0;
    for (; records.size() >= kRecordHeaderSize; ++count) {
      if (load<std::uint64_t>(records, 0) != 0) return false;
      const std::size_t size = kRecordHeaderSize + load<std::uint32_t>(records, 8);
      records = records.subspan(std::clamp(size, kRecordHeaderSize, records.size()));
    }
    return count > 1;
  }

  void open(Bytes header, Bytes records) {
    big_endian_ = is_pcap_magic(load_big_endian<std::uint32_t>(header));
    nanoseconds_ = load<std::uint32_t>(header, 0) == kNanosecondMagic;
    snap_length_ = load<std::uint32_t>(header, 16);
    // Some writers exceed the snap length they state, and libpcap would cut their packets to it.
    std::array<std::uint8_t, kPcapHeaderSize> lenient{};
    std::ranges::copy(header, lenient.begin());
    std::fill_n(lenient.begin() + 16, 4, 0);
    window_ = lenient;

    FILE* const stream = fopencookie(&window_, "r", {.read = read_window});
    if (stream == nullptr) throw std::bad_alloc();
    __fsetlocking(stream, FSETLOCKING_BYCALLER);
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    pcap_.reset(
        pcap_fopen_offline_with_tstamp_precision(stream, PCAP_TSTAMP_PRECISION_NANO, error.data()));
    if (!pcap_) {
      std::fclose(stream);
      throw UserError(fmt::format("{}: {}; save it as pcapng", file_.input.name(), error.data()));
    }
    const auto link_type = static_cast<std::uint16_t>(load<std::uint32_t>(header, 20));
    link_ = make_link(link_type,
                      {.timing = lacks_stamps(records) ? Timing::kNone : Timing::kExact,
                       .resolution = Duration{nanoseconds_ ? 1 : 1000}},
                      context_);
  }

  Stop read_records(Bytes& bytes) override {
    if (!pcap_) {
      if (bytes.size() < kPcapHeaderSize) return Stop::kNeedsMore;
      open(bytes.first(kPcapHeaderSize), bytes.subspan(kPcapHeaderSize));
      bytes = bytes.subspan(kPcapHeaderSize);
    }
    while (bytes.size() >= kRecordHeaderSize) {
      if (base::kFastPaths && read_plain_packets(bytes)) continue;
      if (const auto stop = check_record(bytes)) return *stop;
      window_ = bytes.first(kRecordHeaderSize + load<std::uint32_t>(bytes, 8));
      bytes = bytes.subspan(window_.size());
      read_packet();
    }
    return Stop::kNeedsMore;
  }

  static bool is_plain(std::uint32_t captured, std::uint32_t length) {
    return captured == length && captured - 1 < kMaxPcapPacket;
  }

  // The seconds are unsigned in the file, and so last beyond 2038.
  static Time time_of(std::uint32_t second, std::int64_t ns) {
    return Time{std::chrono::seconds{second} + Duration{ns}};
  }

  // Takes a run of whole packets, and returns whether there was any. libpcap would only copy them.
  bool read_plain_packets(Bytes& bytes) {
    if (!is_native() || lost_) return false;
    const std::int64_t unit = nanoseconds_ ? 1 : 1000;
    Bytes rest = bytes;
    std::uint32_t second = 0;
    std::size_t count = 0;
    for (; count < kRun && rest.size() >= kRecordHeaderSize; ++count) {
      const auto word = [&](std::size_t at) { return load_native<std::uint32_t>(&rest[at]); };
      const std::uint32_t size = word(8);
      if (!is_plain(size, word(12)) || kRecordHeaderSize + size > rest.size()) break;
      second = word(0);
      run_[count].time = time_of(second, static_cast<std::int32_t>(word(4)) * unit);
      run_[count].bytes = rest.subspan(kRecordHeaderSize, size);
      rest = rest.subspan(kRecordHeaderSize + size);
    }
    if (count == 0) return false;
    bytes = rest;
    last_second_ = second;
    link_->add_valid(std::span(run_).first(count));
    return true;
  }

  // Empty if a whole and sound record starts here.
  std::optional<Stop> check_record(Bytes bytes) {
    const auto captured = load<std::uint32_t>(bytes, 8);
    const auto length = load<std::uint32_t>(bytes, 12);
    if (!is_plain(captured, length)) {
      if (starts_pcap(bytes) || starts_pcapng(bytes)) return Stop::kNextSection;
      const bool blank = length == 0 && load<std::uint64_t>(bytes, 0) == 0;
      // Some writers leave a packet's length at zero, or do not count a header of their own in it.
      constexpr std::uint32_t kSlack = 256;
      if (blank || length > kMaxPcapPacket ||
          captured > std::min(length + kSlack, kMaxPcapPacket)) {
        damage_cause_ = fmt::format("it claims {} of {} bytes, and the limit is {}", captured,
                                    length, kMaxPcapPacket);
        return Stop::kDamage;
      }
    }
    if (bytes.size() < kRecordHeaderSize + captured) return Stop::kNeedsMore;
    return std::nullopt;
  }

  void read_packet() {
    pcap_pkthdr* header = nullptr;
    const std::uint8_t* data = nullptr;
    if (pcap_next_ex(pcap_.get(), &header, &data) != 1) {
      throw UserError(fmt::format("{}: {}", file_.input.name(), pcap_geterr(pcap_.get())));
    }
    last_second_ = static_cast<std::uint32_t>(header->ts.tv_sec);
    Frame packet{.time = time_of(*last_second_, header->ts.tv_usec),
                 .bytes = {data, header->caplen}};
    if (header->caplen < header->len) mark_snapped(packet);
    if (lost_) link_->add(gap_at(packet.time, GapCause::kDropped));
    lost_ = false;
    link_->add(packet);
  }

  bool is_likely_header(Bytes bytes) const {
    constexpr std::int64_t kDay = 86400;
    const std::int64_t second = load<std::uint32_t>(bytes, 0);
    const auto captured = load<std::uint32_t>(bytes, 8);
    const auto length = load<std::uint32_t>(bytes, 12);
    return length > 0 && length <= kMaxPcapPacket &&
           (captured == length || (captured == snap_length_ && captured < length)) &&
           load<std::uint32_t>(bytes, 4) < (nanoseconds_ ? 1'000'000'000U : 1'000'000U) &&
           (!last_second_ || std::abs(second - *last_second_) < kDay);
  }

  Guess guess_record(Bytes bytes, bool last) const override {
    if (bytes.size() < kRecordHeaderSize) return Guess::kNeedsMore;
    if (!pcap_ || !is_likely_header(bytes)) return Guess::kNo;
    const std::size_t next = kRecordHeaderSize + load<std::uint32_t>(bytes, 8);
    if (last && bytes.size() == next) return Guess::kYes;
    if (bytes.size() < next + kRecordHeaderSize) return Guess::kNeedsMore;
    return is_likely_header(bytes.subspan(next)) ? Guess::kYes : Guess::kNo;
  }

  void mark_loss() override { lost_ = true; }
  void pause_links() override {
    if (link_) link_->pause();
  }
  void finish_links() override {
    if (link_) link_->finish();
  }

  Bytes window_;  // what libpcap may read
  std::unique_ptr<pcap_t, decltype(&pcap_close)> pcap_{nullptr, pcap_close};
  std::unique_ptr<Link> link_;
  std::uint32_t snap_length_ = 0;
  std::optional<std::uint32_t> last_second_;
  bool nanoseconds_ = false;
  bool lost_ = false;
};

}  // namespace

bool starts_pcap(Bytes head) {
  return head.size() >= 4 && (is_pcap_magic(load_big_endian<std::uint32_t>(head)) ||
                              is_pcap_magic(load_little_endian<std::uint32_t>(head)));
}

std::unique_ptr<Source> open_pcap(OpenFile& file) { return std::make_unique<PcapSource>(file); }

}  // namespace fieldtap::capture::inline pcap
