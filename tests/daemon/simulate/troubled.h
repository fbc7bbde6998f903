#pragma once

// Seeded traffic of every bus, with faults on the wire and in the capture.

#include <string>
#include <vector>

#include "daemon/base/random.h"
#include "daemon/measure/analysis.h"
#include "daemon/models/scenario/file.h"
#include "daemon/simulate/traffic.h"
#include "decoders/h1/dlpdu.h"
#include "tests/support/fixtures.h"
#include "tests/support/mvb_script.h"

namespace fieldtap::test {

struct Troubled {
  std::string title;
  StreamInfo stream;
  FrameBatch frames;
  measure::AnalysisOptions options;
  Duration length{};
};

// Spoils about one frame in fifty, each in one of the ways that a wire or a sniffer does.
class Spoiler final : public capture::FrameSink {
 public:
  Spoiler(Troubled& out, base::Random& random, bool idle = false)
      : out_(out), random_(random), idle_(idle) {}

  void on_stream(capture::StreamId /*stream*/, const StreamInfo& info) override {
    out_.stream = info;
  }

  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) override {
    for (const Frame& frame : frames) add(frame);
  }

 private:
  void add(Frame frame) {
    ByteVector bytes(frame.bytes.begin(), frame.bytes.end());
    frame.bytes = bytes;
    // Half of the time is left in peace, so that queues and rings settle.
    const bool calm = idle_ || frame.time.time_since_epoch() * 6 / out_.length % 2 == 0;
    switch (calm || frame.kind != FrameKind::kValid ? 100 : random_.below(200)) {
      case 0:
        return;
      case 1:
        frame.kind = FrameKind::kDamaged;
        frame.damage = random_.chance(0.5) ? Damage::kSnapped : Damage::kLength;
        break;
      case 2:
        frame.kind = FrameKind::kJunk;
        break;
      case 3:
        if (!last_.empty()) out_.frames.add({.time = frame.time, .bytes = last_});
        return;
      case 4:
        if (random_.chance(0.5)) break;
        frame = gap_at(frame.time, GapCause::kDropped, 1);
        frame.lost_bytes = static_cast<std::uint32_t>(bytes.size());
        break;
      case 5:
      case 6:
      case 7:
      case 8:
        reword(bytes);
        break;
      default:
        break;
    }
    out_.frames.add(frame);
    if (frame.kind == FrameKind::kValid) last_ = std::exchange(before_last_, bytes);
  }

  // It stays valid, and says something else.
  void reword(ByteVector& bytes) {
    if (out_.stream.protocol == Protocol::kMvb) {
      bytes[0] |= 0x10;  // without its check byte
      if (bytes.size() == 4) bytes.pop_back();
    } else if (out_.stream.protocol != Protocol::kProfibus) {
      bytes[0] = static_cast<std::uint8_t>(random_.next());
    } else if (bytes.size() > 5) {
      std::uint8_t& control = bytes[bytes[0] == 0x68 ? 6 : 3];
      bytes[bytes.size() - 2] +=
          static_cast<std::uint8_t>(0x03 - std::exchange(control, 0x03));  // a refusal
    }
  }

  Troubled& out_;
  base::Random& random_;
  bool idle_;
  ByteVector last_;  // the valid frame two back, which is mostly of the same kind
  ByteVector before_last_;
};

// Traffic without faults is captured without any, too.
inline Troubled troubled(std::string title, const std::string& toml, Duration length,
                         std::initializer_list<std::string_view> faults, base::Random& random) {
  models::Scenario scenario = models::read_scenario(toml, title);
  for (const std::string_view fault : faults)
    scenario.faults.push_back(models::parse_fault(fault, scenario.bit_rate));
  Troubled result{.title = std::move(title), .length = length};
  if (scenario.ttr) result.options.ttr = TimeSpec(*scenario.ttr);
  Spoiler spoiler(result, random, scenario.faults.empty());
  simulate::generate_traffic(scenario, {.seed = random.next(), .duration = length}, spoiler);
  return result;
}

// What `simulate` does not send on MVB: status, direct polls, and calls with their replies.
inline Troubled mvb_calls(base::Random& random) {
  using namespace std::chrono_literals;
  MvbScript script;
  for (std::uint16_t call = 1; call <= 60; ++call) {
    // Two masters take turns, and report every fault.
    script.at(call * 2ms)
        .status(1 + call / 8 % 2, 0x47FF)
        .poll_message(6)
        .silence()
        .message(4, 5, true, call);
    if (random.chance(0.2)) script.message(4, 5, true, call);
    script.wait(random.below(500) * 1us).message(5, 4, false, call);
  }
  Troubled result{.title = "MVB with calls", .length = 122ms};
  Spoiler spoiler(result, random);
  spoiler.on_stream(0, {.protocol = Protocol::kMvb, .timing = Timing::kExact});
  spoiler.on_frames(0, script.frames());
  return result;
}

// Nor on H1: a buffer that is compelled every 100 ms, though not always, and mostly answers.
inline Troubled h1_schedule(base::Random& random) {
  using namespace std::chrono_literals;
  Troubled result{"H1 with a schedule", {.protocol = Protocol::kH1, .timing = Timing::kExact}};
  for (int cycle = 0; cycle < 100; ++cycle) {
    result.length = cycle * 100ms + random.below(2000) * 1us;
    for (const std::string_view text : {"B1 1421", "51 1421 0102", "33 14 0118", "34"}) {
      if (random.chance(0.1)) break;
      ByteVector bytes = hex(text);
      h1::append_fcs(bytes);
      result.frames.add({.time = Time{result.length += 5ms}, .bytes = bytes});
    }
  }
  return result;
}

// The same traffic with `change` applied: it gets each frame and how far through it lies.
template <typename Change>
Troubled changed(const Troubled& from, const std::string& how, Change change) {
  Troubled result{from.title + ", " + how, from.stream, {}, from.options, from.length};
  for (const Frame& frame : from.frames.frames())
    change(frame, to_seconds(frame.time.time_since_epoch()) / to_seconds(from.length), result);
  return result;
}

inline void batch(Frame frame, double /*share*/, Troubled& out) {
  out.stream.timing = Timing::kBatched;
  frame.time -= frame.time.time_since_epoch() % std::chrono::milliseconds{1};
  out.frames.add(frame);
}

inline void add_on(Line line, Frame frame, Troubled& out) {
  frame.line = line;
  if (line == Line::kB) frame.time += std::chrono::microseconds{1};
  out.frames.add(frame);
}

// Each line fails now and then, and at times the two take turns.
inline void on_two_lines(const Frame& frame, double share, Troubled& out) {
  const int phase = static_cast<int>(share * 24) % 8;
  const bool even = out.frames.size() % 2 == 0;
  if (phase != 2 && (phase != 6 || even)) add_on(Line::kA, frame, out);
  if (phase != 4 && (phase != 6 || !even)) add_on(Line::kB, frame, out);
}

inline void mirror(const Frame& frame, double share, Troubled& out) {
  out.options.dual.kind = measure::DualKind::kMirrored;
  on_two_lines(frame, share, out);
}

// The traffic moves between the sides with a pause, and a few frames stray.
inline void stand_by(Frame frame, double share, Troubled& out) {
  out.options.dual = {.kind = measure::DualKind::kStandby,
                      .recovery_limit = std::chrono::seconds{2}};
  const int moves = static_cast<int>(share * 5);
  frame.time += moves * std::chrono::milliseconds{3500};
  const bool stray = moves % 4 == 0 && out.frames.size() % 29 == 28;
  add_on((moves % 2 == 1) != stray ? Line::kB : Line::kA, frame, out);
  out.length = frame.time.time_since_epoch();
}

inline std::vector<Troubled> troubled_traffic(base::Random& random) {
  using namespace std::chrono_literals;
  const auto sample = [](const std::string& name) {
    return read_file(source_path("captures/" + name));
  };
  const std::string h1 = R"(
    protocol = "h1"
    bit_rate = 1000000
    ttr = "9ms"
    token_pass = "1ms"
    [[station]]
    count = 4
    queue = [{ priority = 0, rate = "30/s", service = "0.6ms" },
             { priority = 1, rate = "40/s", service = "2ms" },
             { priority = 2, rate = "20/s", service = "2ms" }])";
  const std::string polled = R"(
    protocol = "profibus"
    bit_rate = 500000
    ttr = "20000bit"
    token_pass = "200bit"
    [[station]]
    queue = [{ priority = 0, cyclic = true, service = "900bit", to = 11 },
             { priority = 1, rate = "100/s", service = "900bit", to = 12 }])";
  std::vector<Troubled> all;
  all.push_back(troubled("PROFIBUS", sample("profibus-plant.toml"), 3s,
                         {"token-lost,at=1.2s", "station-lost,station=2,at=1.6s,duration=0.3s",
                          "station-lost,station=21"},
                         random));
  all.push_back(troubled("MVB with trailers", sample("mvb-bit-stuffing.toml"), 400ms,
                         {"station-lost,station=0x20,at=0.1s,duration=0.2s",
                          "port-drift,port=0x100,factor=2,at=0.2s", "noise,probability=0.01"},
                         random));
  all.push_back(troubled("MVB with events", sample("mvb-event-polling.toml"), 300ms,
                         {"noise,probability=0.01"}, random));
  all.push_back(troubled("H1", h1, 2s,
                         {"station-lost,station=2,at=0.3s,duration=0.3s", "token-lost,at=0.8s",
                          "station-lost,station=3,at=1.3s,duration=0.3s", "noise,probability=0.01"},
                         random));
  all.push_back(troubled("token bus", sample("scenarios/token-bus-symmetric-40.toml"), 600ms,
                         {"station-lost,station=2,at=0.1s,duration=0.1s", "token-lost,at=0.05s",
                          "station-lost,station=3,at=0.4s,duration=0.1s", "token-lost,at=0.55s"},
                         random));
  for (const std::size_t index : {0, 1, 3, 4}) all.push_back(changed(all[index], "batched", batch));
  all.push_back(changed(all[1], "on both lines", on_two_lines));
  all.push_back(changed(all[0], "mirrored", mirror));
  all.push_back(changed(all[4], "with a standby", stand_by));
  all.push_back(changed(all.back(), "batched", batch));
  all.push_back(troubled("PROFIBUS with one master", polled, 2s, {}, random));
  all.push_back(mvb_calls(random));
  all.push_back(h1_schedule(random));
  return all;
}

}  // namespace fieldtap::test
