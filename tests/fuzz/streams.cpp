// The target for what ports and connections deliver: the bytes of PROFIBUS, the sniffer protocol,
// 7E 21 records, io4edge and BusShark.

#include <algorithm>

#include "daemon/capture/live/io4edge_decoder.h"
#include "daemon/capture/stream/byte_stream.h"
#include "decoders/base/text.h"
#include "decoders/sniffer/busshark.h"
#include "decoders/sniffer/process_data.h"
#include "decoders/sniffer/protocol.h"
#include "tests/fuzz/files.h"

namespace fieldtap::fuzz {
namespace {

enum class Device : std::uint8_t { kUart, kSniffer, kGateway, kIo4edge, kBusShark };
constexpr std::array kDevices{Device::kUart, Device::kSniffer, Device::kGateway, Device::kIo4edge,
                              Device::kBusShark};
constexpr Time kToday{std::chrono::days{20'000}};
constexpr std::chrono::seconds kBetweenReads{3};

void append_stuffed(ByteVector& wire, Device device, Bytes record) {
  if (device == Device::kGateway) {
    for (const std::uint8_t byte : record) {
      const bool escaped = byte == 0x7E || byte == 0x7D;
      if (escaped) wire.push_back(0x7D);
      wire.push_back(escaped ? static_cast<std::uint8_t>(byte ^ 0x20U) : byte);
    }
    return wire.push_back(0x7E);
  }
  for (Input rest(record);; rest.take(1)) {
    const Bytes left = Input(rest).rest();
    const Bytes run = rest.take(std::ranges::find(left, 0) - left.begin());
    wire.push_back(static_cast<std::uint8_t>(run.size() + 1));
    append(wire, run);
    if (rest.empty()) return wire.push_back(0);
  }
}

// Each record is a flag and counted bytes. Those with an even flag get their CRC and stuffing.
ByteVector wire_of(Device device, Input& input) {
  ByteVector wire;
  while (!input.empty()) {
    const bool sealed = input.byte() % 2 == 0;
    ByteVector record = joined({}, input.counted());
    if (sealed) append_little_endian(record, sniffer::crc16(record));
    sealed ? append_stuffed(wire, device, record) : append(wire, record);
  }
  return wire;
}

template <typename Decoder>
void count_records(Bytes wire, std::uint8_t delimiter) {
  Decoder decoder;
  auto known = static_cast<std::size_t>(std::ranges::count(wire, delimiter));
  for (Bytes rest = wire; decoder.next(rest);) {
    const Bytes before = wire.first(wire.size() - rest.size() - 1);
    known += std::find(before.rbegin(), before.rend(), delimiter) - before.rbegin();
  }
  const sniffer::Splitter& splitter = decoder.splitter();
  require(known + splitter.unreadable_bytes() + splitter.pending_bytes() == wire.size(),
          "every byte is in a record, or counted as unreadable");
}

Heard hear_port(capture::StreamContent content, Bytes wire, std::span<const Bytes> reads,
                bool live) {
  Heard heard;
  capture::FrameBatcher batcher;
  batcher.attach(heard);
  capture::StreamSlot slot(batcher);
  const auto decoder =
      capture::make_stream_decoder(content, wire, {.baud = BitRate{500'000}, .live = live}, slot);
  Time now = kToday;
  for (const Bytes read : reads) {
    // Live, a read's bytes also say how long it took and what went wrong before it.
    const int luck = live && !read.empty() ? read.back() : 0;
    now += luck % 2 == 1 ? Duration{kBetweenReads} : std::chrono::microseconds{100};
    if (luck % 4 == 3) decoder->wait(now);
    if (luck >= 250)
      decoder->interrupt(gap_at(now, luck % 2 == 0 ? GapCause::kClockStep : GapCause::kDropped));
    decoder->feed({.bytes = read,
                   .errors = luck == 100 ? read : Bytes{},
                   .arrival = live ? std::optional(now) : std::nullopt});
  }
  decoder->finish();
  batcher.flush();
  return heard;
}

void run_port(capture::StreamContent content, const FileHeader& header, Bytes wire) {
  const auto reads = cut(wire, header.read_sizes);
  const Heard whole = hear_port(content, wire, {&wire, 1}, false);
  const Heard pieces = hear_port(content, wire, reads, false);
  require(std::ranges::equal(whole.streams, pieces.streams,
                             [](const Heard::Stream& a, const Heard::Stream& b) {
                               return same_frames(a.frames.frames(), b.frames.frames());
                             }),
          "how a port's bytes are cut changes no frame");
  const Heard live = hear_port(content, wire, reads, true);
  examine(live, header.depth);
  if (content == capture::StreamContent::kProfibus) {
    for (const Heard* heard : {&whole, &live}) {
      ByteVector again;
      for (const Frame& frame : heard->streams.at(0).frames.frames()) append(again, frame.bytes);
      require(std::ranges::equal(again, wire), "every byte of a port comes out once");
    }
  }
  if (header.options.baud) read_file(header, wire);
}

void examine_mvb(const FrameBatch& frames, Depth depth) {
  examine({.protocol = Protocol::kMvb, .timing = Timing::kExact}, frames.frames(), depth);
}

void run_io4edge(const FileHeader& header, Bytes wire) {
  FrameBatch whole;
  capture::Io4edgeDecoder().feed(wire, kToday, whole);
  FrameBatch pieces;
  FrameBatch slowly;
  capture::Io4edgeDecoder at_once;
  capture::Io4edgeDecoder over_time;
  Time now = kToday;
  for (const Bytes read : cut(wire, header.read_sizes)) {
    at_once.feed(read, kToday, pieces);
    over_time.feed(read, now += kBetweenReads, slowly);
  }
  require(same_frames(whole.frames(), pieces.frames()), "how io4edge is cut changes no frame");
  Heard().on_warning(at_once.fault());
  examine_mvb(slowly, header.depth);
}

void run_busshark(const FileHeader& header, Input& input) {
  sniffer::BusSharkDecoder decoder(header.options.baud.has_value());
  FrameBatch frames;
  for (Time now = kToday; !input.empty(); now += kBetweenReads) {
    if (const auto packet = sniffer::parse_busshark(input.counted()))
      decoder.add(*packet, now, frames);
  }
  decoder.flush(frames);
  examine_mvb(frames, header.depth);
}

void run_streams(Bytes bytes) {
  Input input(bytes);
  const FileHeader header(input);
  const Device device = input.one_of(kDevices);
  if (device == Device::kUart)
    return run_port(capture::StreamContent::kProfibus, header, input.rest());
  if (device == Device::kIo4edge) return run_io4edge(header, input.rest());
  if (device == Device::kBusShark) return run_busshark(header, input);
  const ByteVector wire = wire_of(device, input);
  if (device == Device::kSniffer) {
    count_records<sniffer::Decoder>(wire, 0);
    run_port(capture::StreamContent::kSniffer, header, wire);
  } else {
    count_records<sniffer::ProcessDataDecoder>(wire, 0x7E);
    run_port(capture::StreamContent::kProcessData, header, wire);
  }
}

ByteVector sniffer_seed(const Heard::Stream& sample) {
  ByteVector seed{1};
  std::uint32_t sequence = 0;
  const auto add = [&](std::uint8_t type, Time time, Bytes body) {
    ByteVector record{type, static_cast<std::uint8_t>(sample.info.protocol), 0};
    append_little_endian(record, sequence);
    // Six bytes of time, and the flags.
    append_little_endian(record, static_cast<std::uint64_t>(time.time_since_epoch().count()));
    seed.push_back(0);
    append_counted(seed, joined(record, body));
  };
  add(0x12, {}, ByteVector{0x20, 0xA1, 7, 0, 1, 0, 0, 0});
  for (const Frame& frame : sample.frames.frames()) {
    ByteVector bits;
    append_little_endian(bits, static_cast<std::uint16_t>(8 * frame.bytes.size()));
    add(0x11, frame.time, joined(bits, frame.bytes));
    ++sequence;
  }
  return seed;
}

ByteVector io4edge_seed() {
  const auto field = [](std::uint8_t number, Bytes value) {
    ByteVector out{static_cast<std::uint8_t>(number << 3 | 2)};
    append_counted(out, value);
    return out;
  };
  ByteVector seed{3};
  for (std::uint8_t i = 1; i < 6; ++i) {
    const ByteVector telegram{0x09, 0,    i, 0,    0, 0, 0, 0,    0, 0x10, 0, 0x18,
                              0,    0x20, 5, 0x2A, 2, 1, i, 0x30, i, 0x38, 0};
    const ByteVector any =
        joined(field(1, bytes_of("TelegramCollection")), field(2, field(1, telegram)));
    const ByteVector response = field(7, joined({0x15, i, 0, 0, 0}, field(10, any)));
    append(seed,
           joined({0xFE, 0xED, static_cast<std::uint8_t>(response.size()), 0, 0, 0}, response));
  }
  return seed;
}

Seeds stream_seeds() {
  Seeds seeds{io4edge_seed(), {2, 0, 6, 0x21, 0, 0, 5, 1, 2, 0, 8, 0x21, 1, 0, 6, 0x7E, 2, 3, 4}};
  for (const Protocol bus : kBuses) {
    const auto samples = sample_traffic(bus, 16);
    seeds.push_back(sniffer_seed(samples.at(0)));
    ByteVector uart{0};
    ByteVector shark{4};
    std::uint64_t number = 0;
    for (const Frame& frame : samples[0].frames.frames()) {
      append(uart, frame.bytes);
      append_counted(shark, busshark_payload(frame, ++number));
    }
    if (bus == Protocol::kProfibus) seeds.push_back(uart);
    if (bus == Protocol::kMvb) seeds.push_back(shark);
  }
  for (ByteVector& seed : seeds) seed = file_seed(seed);
  return seeds;
}

}  // namespace

Target streams_target() { return {"streams", run_streams, stream_seeds}; }

}  // namespace fieldtap::fuzz
