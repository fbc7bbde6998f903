// One target for each bus: its codec, describer and tracker, through to the report.
//
// An input is five bytes of settings, and then steps. A step is an action, a time and counted
// bytes. The harness gives those the right checksum, which a fuzzer would seldom find.

#include <algorithm>
#include <bit>

#include <boost/crc.hpp>

#include "daemon/capture/open.h"
#include "daemon/capture/pcap/pcapng_writer.h"
#include "daemon/report/build/names.h"
#include "decoders/codec.h"
#include "decoders/h1/dlpdu.h"
#include "decoders/mvb/telegram.h"
#include "decoders/profibus/telegram.h"
#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {
namespace {

using namespace std::chrono_literals;

enum class Action : std::uint8_t { kSealed, kBare, kDamaged, kJunk, kGap, kRepeat };
constexpr std::array kActions{Action::kSealed,  Action::kSealed, Action::kSealed, Action::kBare,
                              Action::kDamaged, Action::kJunk,   Action::kGap,    Action::kRepeat};

// The widest stamps that any source gives.
constexpr Time kEarliest{-std::chrono::days{20 * 365}};
constexpr Time kLatest{Duration{std::int64_t{1} << 62}};

// The first is that of the bus's samples.
std::array<std::uint32_t, 8> rates_of(Protocol bus) {
  const std::uint32_t usual = bus == Protocol::kH1         ? 1'000'000
                              : bus == Protocol::kTokenBus ? 5'000'000
                                                           : 500'000;
  return {usual, 31'250, 0, 9600, 1'500'000, 12'000'000, 50, 1'000'000'000};
}

// `core` is DA, SA, FC and the data. Two bytes make a token, and fewer a short acknowledgement.
ByteVector seal_profibus(Bytes core) {
  if (core.size() < 2) return {0xE5};
  if (core.size() == 2) return {0xDC, core[0], core[1]};
  core = Input(core).take(profibus::kMaxDataBytes + 3);
  const auto size = static_cast<std::uint8_t>(core.size());
  ByteVector frame = size == 3    ? ByteVector{0x10}
                     : size == 11 ? ByteVector{0xA2}
                                  : ByteVector{0x68, size, size, 0x68};
  append(frame, core);
  frame.insert(frame.end(), {profibus::checksum(core), profibus::kEndDelimiter});
  return frame;
}

// `core` is the header byte and the data.
ByteVector seal_mvb(Bytes core) {
  const mvb::FrameView view(core);
  ByteVector frame;
  if (view.type() == mvb::FrameType::kMaster) {
    mvb::append_master(frame, view.request(), view.captured());
    require(mvb::FrameView(frame).request() == view.request(), "a poll survives encoding");
  } else if (view.type() == mvb::FrameType::kSlave) {
    ByteVector data = joined({}, view.body());
    data.resize(std::clamp<std::size_t>(std::bit_ceil(data.size()), 2, mvb::kMaxDataBytes));
    mvb::append_slave(frame, data, view.captured());
    const mvb::FrameView sealed(frame);
    require(mvb::check_body(view.type(), sealed.body(), view.captured().checks) == Damage::kNone &&
                std::ranges::equal(sealed.data().bytes(), data),
            "a reply survives encoding");
  } else if (view.type() == mvb::FrameType::kTrailer) {
    mvb::append_trailer(frame, view.trailer(), view.captured());
  } else {
    append(frame, core);
  }
  return frame;
}

ByteVector seal(Protocol bus, Bytes core) {
  if (bus == Protocol::kProfibus) return seal_profibus(core);
  if (bus == Protocol::kMvb) return seal_mvb(core);
  ByteVector frame = joined({}, core);
  if (bus == Protocol::kH1) {
    h1::append_fcs(frame);
  } else {
    boost::crc_32_type crc;
    crc.process_bytes(core.data(), core.size());
    append_little_endian(frame, static_cast<std::uint32_t>(crc.checksum()));
  }
  return frame;
}

ByteVector core_of(Protocol bus, Bytes frame) {
  if (bus == Protocol::kMvb) {
    const mvb::FrameView view(frame);
    const bool reply = view.type() == mvb::FrameType::kSlave;
    return reply ? joined({frame[0]}, view.data().bytes()) : joined({}, frame.first(3));
  }
  if (bus != Protocol::kProfibus)
    return joined({}, frame.first(frame.size() - (bus == Protocol::kH1 ? 2 : 4)));
  if (frame.size() <= 3) return joined({}, frame.subspan(1));
  return joined({}, frame.first(frame.size() - 2).subspan(frame[0] == 0x68 ? 4 : 1));
}

// Sixteen bits and a shift, so that a step can be a nanosecond or a century, and backwards.
Duration take_pause(Input& input) {
  const std::int64_t high = input.byte();
  const std::int64_t count = high << 8 | input.byte();
  const int code = input.byte();
  return Duration{code < 240 ? count << code % 47 : -(count << (code - 240) * 3)};
}

void append_pause(ByteVector& out, Duration pause) {
  const auto count = static_cast<std::uint64_t>(std::max(pause, Duration{}).count());
  const int shift = std::max(0, static_cast<int>(std::bit_width(count)) - 16);
  append_big_endian(out, static_cast<std::uint16_t>(count >> shift));
  out.push_back(static_cast<std::uint8_t>(shift));
}

class Script {
 public:
  Script(Protocol bus, Input& input) : bus_(bus) {
    while (!input.empty() && frames_.size() < most_frames_) {
      const std::uint8_t code = input.byte();
      const Duration pause = take_pause(input);
      play(steps_.emplace_back(Step{code, pause, input.counted()}));
    }
  }

  std::span<const Frame> frames() const { return frames_.frames(); }

 private:
  struct Step {
    std::uint8_t code;  // the action, the line and a detail, from the lowest bits up
    Duration pause;
    Bytes bytes;

    Action action() const { return kActions[code % kActions.size()]; }
  };

  void play(const Step& step) {
    if (step.action() != Action::kRepeat) return put(step);
    Input counts(step.bytes);
    const std::size_t length = std::min<std::size_t>(counts.byte(), steps_.size());
    for (int left = counts.byte(); left > 0 && frames_.size() < most_frames_; --left) {
      for (const Step& earlier : std::span(steps_).last(length)) {
        if (frames_.size() < most_frames_) put(earlier);
      }
    }
  }

  void put(const Step& step) {
    const Action action = step.action();
    if (action == Action::kRepeat) return;
    now_ += std::clamp(step.pause, kEarliest - now_, kLatest - now_);
    const int detail = step.code >> 5;
    Frame frame{.time = now_, .line = static_cast<Line>((step.code >> 3 & 3) % 3)};
    if (action == Action::kGap) {
      frame.kind = FrameKind::kGap;
      frame.gap = static_cast<GapCause>(1 + detail % 3);
      return frames_.add(frame);
    }
    const ByteVector sealed = action == Action::kSealed ? seal(bus_, step.bytes) : ByteVector{};
    frame.bytes = action == Action::kSealed ? Bytes(sealed) : step.bytes;
    if (action == Action::kSealed || action == Action::kBare) return decode(frame);
    frame.kind = action == Action::kJunk ? FrameKind::kJunk : FrameKind::kDamaged;
    if (action == Action::kDamaged)
      frame.damage = static_cast<Damage>(detail == 7 ? 9 : detail + 1);
    frames_.add(frame);
  }

  void decode(const Frame& packet) {
    const std::size_t first = frames_.size();
    codec_for(bus_).decode_packet(packet, frames_);
    require(bytes_in(frames().subspan(first)) == packet.bytes.size(),
            "a packet's bytes all come out");
  }

  Protocol bus_;
  std::size_t most_frames_ = in_a_hurry ? 120 : 2500;
  std::vector<Step> steps_;
  FrameBatch frames_;
  Time now_;
};

void record_and_read(const StreamInfo& info, std::span<const Frame> frames) {
  if (std::ranges::any_of(frames, [](const Frame& frame) { return frame.time < Time{}; })) return;
  capture::PcapngEncoder encoder;
  encoder.on_stream(0, info);
  encoder.on_frames(0, frames);
  Heard heard;
  if (!read_all(*capture::open_memory("recording", encoder.bytes(), {}), heard)) return;
  require(same_frames(heard.streams.at(0).frames.frames(), frames),
          "a recording gives back its frames");
}

// As the daemon does: with heartbeats, and with readers who look in between.
void listen(const StreamInfo& info, std::span<const Frame> frames,
            const measure::AnalysisOptions& options) {
  measure::Analysis analysis(info, options);
  for (std::size_t i = 0; i < frames.size(); ++i) {
    if (i % 3 == 0) analysis.heartbeat(frames[i].time);
    analysis.add(frames.subspan(i, 1));
    if (i == frames.size() / 2) analysis.open_window();
  }
  analysis.finish();
  const Duration listened = analysis.snapshot().statistics.bus.listened;
  require(listened >= Duration{} && listened < std::chrono::years{11},
          "leaps of the clock are not counted as listening");
}

template <Protocol bus>
void run_bus(Bytes bytes) {
  Input input(bytes);
  StreamInfo info{.protocol = bus, .bit_rate = codec_for(bus).bit_rate};
  const std::uint32_t rate = input.one_of(rates_of(bus));
  if (rate != 0 && !info.bit_rate) info.bit_rate = BitRate{rate};

  const int stamps = input.byte();
  info.timing = stamps % 8 < 6    ? Timing::kExact
                : stamps % 8 == 6 ? Timing::kBatched
                                  : Timing::kNone;
  info.resolution = std::array<Duration, 4>{1ns, 1us, 1ms, 4s}[stamps / 8 % 4];

  measure::AnalysisOptions options;
  const auto ttr = input.one_of(std::array<Duration, 6>{0ms, 40ms, 2ms, 1ns, 1h, 876000h});
  if (ttr > Duration{}) options.ttr = TimeSpec(ttr);
  const int layout = input.byte();
  if (layout % 4 >= 2)
    options.dual.kind =
        layout % 4 == 2 ? measure::DualKind::kMirrored : measure::DualKind::kStandby;
  options.window = layout / 4 % 2 == 0 ? 10s : 20ms;
  const int work = input.byte() % 8;

  const Script script(bus, input);
  examine(info, script.frames(), work <= 2 ? static_cast<Depth>(work) : Depth::kTracker, options);
  if (work == 3) record_and_read(info, script.frames());
  if (work == 4) listen(info, script.frames(), options);
}

// The DP, DP-V1, PA and S7 payloads that generated traffic lacks, with their addresses and SAPs.
ByteVector profibus_services_seed() {
  const std::string identification = "8288083333 5E00FF44 0800FDE8" + std::string(128, '4');
  ByteVector seed{0, 0, 1, 0, 2};
  for (const std::string_view core : std::initializer_list<std::string_view>{
           "88825D3B3E",
           "8288083E3B 42840805 91",
           "88827D3D3E 881E010B970000 A00000",
           "",
           "88825D3E3E 42840805 C7848908050805 05050A",
           "",
           "080277 4120000080",
           "7F080A 41200000A4 4120000080 0080 000000",
           "88827D3C3E",
           "8288083E3C 080E00029700 4204 824221 0682000030 00 08FE000100200000 0501030900",
           "FF82463A3E 0200",
           "88825C3333 5F012F0A 07010001 10010460 0003",
           "",
           "88827C3333",
           "8288083333 5E012F0C 07810002 0601 0005 4401 0000",
           "88825C3333 5E00FF44",
           identification,
           "88827C3333 5E0055F0",
           "8288083333 DE80B000",
           "03056C 3201000000010 00E0000 0401120A100200020001840003 20",
           "",
           "03055C",
           "050308 3203000000010002 0000 0000 0401",
           "8281731214 F100 32010000000100010000 F0"}) {
    std::string digits(core);
    std::erase(digits, ' ');
    seed.push_back(0);
    append_pause(seed, 1ms);
    append_counted(seed, report::bytes_from_hex(digits));
  }
  return seed;
}

template <Protocol bus>
Seeds bus_seeds() {
  Seeds seeds;
  if (bus == Protocol::kProfibus) seeds.push_back(profibus_services_seed());
  for (const Heard::Stream& sample : sample_traffic(bus, 100)) {
    ByteVector single;
    ByteVector mirrored;
    Time last;
    for (const Frame& frame : sample.frames.frames()) {
      if (frame.kind != FrameKind::kValid || single.size() > 1800) continue;
      const ByteVector core = core_of(bus, frame.bytes);
      // Eight bytes of data may come in SD2, where the harness takes SD3.
      require(std::ranges::equal(seal(bus, core), frame.bytes) ||
                  (bus == Protocol::kProfibus && core.size() == 11),
              "the harness makes sound frames");
      const auto add = [&](ByteVector& out, std::uint8_t code, Duration pause) {
        out.push_back(code);
        append_pause(out, pause);
        append_counted(out, core);
      };
      add(single, 0, frame.time - last);
      add(mirrored, 0x08, frame.time - last);
      add(mirrored, 0x10, {});
      last = frame.time;
    }
    seeds.push_back(joined({0, 0, 1, 0, 1}, Input(single).take(200)));
    const ByteVector repeat{7, 0, 0, 0, 2, 40, 10};
    seeds.push_back(joined(joined({0, 0, 1, 4, 2}, single), repeat));
    seeds.push_back(joined({2, 8, 0, 4, 3}, single));
    seeds.push_back(joined({0, 0, 0, 2, 1}, mirrored));
    seeds.push_back(joined({0, 6, 0, 3, 4}, mirrored));
  }
  return seeds;
}

template <Protocol bus>
Target bus_target(std::string_view name) {
  return {name, run_bus<bus>, bus_seeds<bus>};
}

}  // namespace

std::array<Target, 4> bus_targets() {
  return {bus_target<Protocol::kProfibus>("profibus"), bus_target<Protocol::kMvb>("mvb"),
          bus_target<Protocol::kH1>("h1"), bus_target<Protocol::kTokenBus>("token_bus")};
}

}  // namespace fieldtap::fuzz
