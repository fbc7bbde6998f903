// The targets for packet captures and hex logs, and what all targets for files share.

#include "tests/fuzz/files.h"

#include <algorithm>

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "daemon/base/descriptor.h"
#include "daemon/capture/formats.h"
#include "daemon/capture/open.h"
#include "daemon/capture/pcap/container.h"
#include "daemon/capture/pcap/pcapng.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "decoders/base/text.h"

namespace fieldtap::fuzz {
namespace {

// Gives a format's reader one more piece of the file before each pump.
class PipedFile final : public capture::Source {
 public:
  PipedFile(const capture::Format& format, const FileHeader& header, Bytes content)
      : format_(format),
        reads_(cut(content, header.read_sizes)),
        input_(open_pipe()),
        file_{input_, header.options} {}

  bool pump(capture::FrameSink& sink) override {
    if (next_ == reads_.size()) {
      writer_ = base::Descriptor();
    } else {
      Bytes& read = reads_[next_];
      read = read.subspan(std::max<ssize_t>(0, ::write(writer_.get(), read.data(), read.size())));
      if (read.empty()) ++next_;
    }
    if (!source_) source_ = format_.open(file_);
    return source_->pump(sink);
  }

 private:
  std::string open_pipe() {
    std::array<int, 2> ends{};
    require(::pipe2(ends.data(), O_NONBLOCK) == 0, "a pipe can be made");
    reader_ = base::Descriptor(ends[0]);
    writer_ = base::Descriptor(ends[1]);
    return fmt::format("/dev/fd/{}", ends[0]);
  }

  const capture::Format& format_;
  std::vector<Bytes> reads_;
  std::size_t next_ = 0;
  base::Descriptor reader_;
  base::Descriptor writer_;
  capture::ByteInput input_;
  capture::OpenFile file_;
  std::unique_ptr<capture::Source> source_;
};

ByteVector classic_pcap(std::uint32_t link_type, std::span<const Frame> frames) {
  ByteVector file;
  const auto put = [&](std::initializer_list<std::uint64_t> words) {
    for (const std::uint64_t word : words)
      append_little_endian(file, static_cast<std::uint32_t>(word));
  };
  put({0xA1B23C4D, 0x00040002, 0, 0, 65535, link_type});
  std::uint64_t number = 0;
  for (const Frame& frame : frames) {
    ByteVector packet = joined({}, frame.bytes);
    if (link_type == capture::pcapng::kLinkUpperPdu)
      packet = joined(capture::pcapng::upper_pdu_header(Protocol::kMvb), frame.bytes);
    if (link_type == 1) {
      packet =
          joined({2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0xC0, 1}, busshark_payload(frame, ++number));
    }
    const auto ns = static_cast<std::uint64_t>(frame.time.time_since_epoch().count());
    put({ns / 1'000'000'000, ns % 1'000'000'000, packet.size(), packet.size()});
    append(file, packet);
  }
  return file;
}

// Another program's file: a stamp scale and offset, flags, drops, and the rarer blocks.
ByteVector foreign_pcapng() {
  ByteVector file;
  const auto block = [&](std::uint32_t type, std::initializer_list<std::uint32_t> body) {
    const auto size = static_cast<std::uint32_t>(12 + 4 * body.size());
    for (const std::uint32_t word : {type, size}) append_little_endian(file, word);
    for (const std::uint32_t word : body) append_little_endian(file, word);
    append_little_endian(file, size);
  };
  block(capture::pcapng::kSectionBlock, {capture::pcapng::kByteOrderMagic, 1, 0, 0});
  block(capture::pcapng::kInterfaceBlock, {257, 0, 0x10009, 6, 0x8000E, 5, 0, 0x80008, 500'000, 0});
  block(capture::pcapng::kPacketBlock, {0, 0, 100, 3, 3, 0x0101DC, 0x40002, 0, 0x80004, 2, 0});
  block(capture::pcapng::kObsoletePacketBlock, {0, 0, 900, 3, 3, 0x0101DC});
  block(capture::pcapng::kSimplePacketBlock, {3, 0x0101DC});
  block(capture::pcapng::kStatisticsBlock, {0, 0, 0, 0x80005, 9, 0});
  return file;
}

Seeds capture_seeds() {
  Seeds seeds{file_seed(foreign_pcapng())};
  const std::string recorded = project_file("captures/profibus-plant.pcapng").substr(0, 2000);
  seeds.push_back(file_seed(bytes_of(recorded)));
  // A gzip member that stores its content.
  const ByteVector stored{0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 3, 1, 0xD0, 0x07, 0x2F, 0xF8};
  seeds.push_back(file_seed(joined(stored, bytes_of(recorded))));
  for (const Protocol bus : kBuses) {
    const auto samples = sample_traffic(bus, 10);
    const auto frames = samples.at(0).frames.frames();
    capture::PcapngEncoder encoder;
    encoder.on_stream(0, samples[0].info);
    encoder.on_frames(0, frames);
    encoder.start_next_file();
    const Frame gap = gap_at(frames.back().time, GapCause::kDropped, 3);
    encoder.on_frames(0, {&gap, 1});
    seeds.push_back(file_seed(encoder.bytes()));
    seeds.push_back(file_seed(classic_pcap(147, frames)));
    if (bus == Protocol::kProfibus) seeds.push_back(file_seed(classic_pcap(257, frames)));
    if (bus != Protocol::kMvb) continue;
    for (const std::uint32_t type : {1, 252})
      seeds.push_back(file_seed(classic_pcap(type, frames)));
  }
  // The recording again, with the bus named.
  seeds.push_back(seeds[1]);
  seeds.back()[0] = 4;
  return seeds;
}

Seeds hex_seeds() {
  Seeds seeds;
  // Each layout takes the seconds, the microseconds, the offset and the bytes.
  for (const Protocol bus : {Protocol::kProfibus, Protocol::kMvb}) {
    const auto samples = sample_traffic(bus, 8);
    for (const std::string_view layout :
         {"{3:02X}\n", "{0:.6f} RX [3] {3:02x} # note\r\n", "{1};\"{3:#04x}\"\n",
          "{1} us: {3:02X}\n", "2026-01-31T09:12:{0:09.6f}+01:00 {3:02X}\n",
          "[11:59:{0:06.3f} PM] {3:02X}\n", "31.01.2026 09:12:44,{1:06} {3:02X}\n",
          "{2:07x} {3:02x}\n*\n", "{3:02X},{0:e}\n", "-{0:.6f} {3:02X}\n",
          "59:{0:09.6f};{3:02X};;\r\n", "1.000.{2:03};{3:02X}\ntime_ms;data\n",
          "I ({1}) bus: 0x3ffb{2:04x}   {3:02x}  |..|\n", "[{1}][I][a.c:1] f(): {3:02x}\n",
          "[00:00:{0:06.3f},000] <inf> bus: rx\n   {3:02x}                        |..\n",
          "12:00:00:{1:06}\xA0\xE6\x94\xB6\xEF\xBC\x9A{3:02X}\n"}) {
      std::string text = "Time [s];Data\n";
      std::size_t offset = 0;
      for (const Frame& frame : samples.at(0).frames.frames()) {
        const Duration time = frame.time.time_since_epoch();
        text += fmt::format(fmt::runtime(layout), to_seconds(time), time.count() / 1000, offset,
                            fmt::join(frame.bytes, " "));
        offset += frame.bytes.size();
      }
      seeds.push_back(file_seed(bytes_of(text)));
    }
  }
  seeds.push_back(
      file_seed(bytes_of("00000000: dc01 0110 0701 4951 16e5 dc01 0100  ......IQ..\n")));
  ByteVector wide{0xFF, 0xFE};
  for (const std::uint8_t byte : bytes_of("0,5;10 07 01 49 51 16\r\n0,6;DC0101\r\n"))
    append_little_endian(wide, std::uint16_t{byte});
  seeds.push_back(file_seed(wide));
  return seeds;
}

}  // namespace

FileHeader::FileHeader(Input& input) {
  if (const std::size_t bus = input.byte() % 8U; bus >= 4) options.bus = kBuses[bus - 4];
  const auto baud = input.one_of(
      std::array<std::uint32_t, 8>{0, 0, 0, 500'000, 31'250, 12'000'000, 50, 1'000'000'000});
  if (baud != 0) options.baud = BitRate{baud};
  const double rate = input.one_of(std::array{0.0, 6e6, 0.0, 3e6, 0.0, 250e3, 0.0, 1.0, 1e12});
  if (rate > 0) options.sample_rate = rate;
  const int flags = input.byte();
  depth = flags % 8 == 7 ? Depth::kReport : Depth::kTracker;
  if (flags >= 240) options.channel = flags % 2 == 0 ? "1" : "02:00:00:00:00:02";
  read_sizes = input.take(4);
}

ByteVector file_seed(Bytes content, bool with_sample_rate) {
  return joined({0, 0, static_cast<std::uint8_t>(with_sample_rate), 0, 6, 140, 0, 200}, content);
}

void read_file(const FileHeader& header, Bytes content) {
  Heard whole;
  const bool complete =
      read_all(*capture::open_memory("file", joined({}, content), header.options), whole);
  examine(whole, header.depth);
  if (!complete) return;

  capture::ByteInput unpacked("file", joined({}, content));
  const Bytes head = unpacked.peek(capture::Format::kHeadSize);
  const auto formats = capture::all_formats();
  const auto format = std::ranges::find_if(
      formats, [&](const capture::Format& one) { return one.recognises(head, header.options); });
  Heard piped;
  PipedFile file(*format, header, content);
  if (!read_all(file, piped)) return;

  // What a pipe has shown so far decides the bus of packets that name none, and the content of raw
  // bytes. The target for streams cuts those.
  const bool packets = capture::starts_pcap(head) || capture::starts_pcapng(head);
  const bool gzipped = text_of(content).starts_with("\x1F\x8B");
  const bool open = packets && (gzipped || !header.options.bus);
  if (format + 1 == formats.end() || open || piped.streams.size() != 1) return;
  // The piped reader stops at the end of a capture's first section.
  const auto part = piped.streams[0].frames.frames();
  const auto all = whole.streams.at(0).frames.frames();
  require(same_frames(part, packets ? all.first(std::min(all.size(), part.size())) : all),
          "how a file is cut into reads changes no frame");
}

void run_file(Bytes bytes) {
  Input input(bytes);
  const FileHeader header(input);
  read_file(header, input.rest());
}

ByteVector busshark_payload(const Frame& frame, std::uint64_t number) {
  ByteVector payload{'B', 'U'};
  payload.resize(30);
  append_big_endian(payload, number);
  append_big_endian(payload,
                    static_cast<std::uint64_t>(frame.time.time_since_epoch().count() / 20));
  // A status for each symbol, and then the symbols with their two delimiters.
  payload.push_back(frame.bytes[0]);
  payload.resize(payload.size() + frame.bytes.size());
  append(payload, frame.bytes);
  payload.push_back(0);
  return payload;
}

Target captures_target() { return {"captures", run_file, capture_seeds}; }
Target hex_target() { return {"hex", run_file, hex_seeds}; }

}  // namespace fieldtap::fuzz
