#include "daemon/monitor/sources.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <stdexcept>

#include "daemon/capture/dual_source.h"
#include "daemon/capture/live/ethernet.h"
#include "daemon/capture/live/io4edge.h"
#include "daemon/capture/live/replay.h"
#include "daemon/capture/live/serial.h"
#include "daemon/capture/live/tcp.h"
#include "daemon/capture/open.h"
#include "daemon/capture/sampler/dating.h"
#include "daemon/capture/sampler/sigrok_source.h"
#include "daemon/measure/tracking/tracker.h"
#include "decoders/base/text.h"

namespace fieldtap::monitor {
namespace {

// It can be read only once, and its writer sets the pace.
bool is_pipe(const std::string& path) {
  std::error_code ignored;
  return path == "-" || std::filesystem::is_other(path, ignored);
}

// As a single bus.
BusConfig side_of(BusConfig bus, Line line) {
  bus.dual = {};
  if (line == Line::kB && !bus.side_b.empty()) bus.source = bus.side_b;
  if (line == Line::kB && bus.channel_b) bus.input.channel = bus.channel_b;
  return bus;
}

bool has_two_sources(const BusConfig& bus) { return !bus.side_b.empty() || bus.channel_b; }

std::unique_ptr<capture::Source> open_recording(const BusConfig& bus) {
  auto source = capture::open_files({bus.source}, bus.input);
  if (!bus.dual.kind) return source;
  const BusConfig b = side_of(bus, Line::kB);
  return capture::join_sides(
      std::move(source), has_two_sources(bus) ? capture::open_files({b.source}, b.input) : nullptr);
}

std::unique_ptr<capture::Source> open_live_sides(const BusConfig& bus) {
  const auto opener = [&bus](Line line) {
    return [side = side_of(bus, line)] { return open_source(side); };
  };
  return has_two_sources(bus) ? capture::join_live_sides(opener(Line::kA), opener(Line::kB))
                              : capture::join_sides(opener(Line::kA)());
}

std::unique_ptr<capture::Source> open_replay(const BusConfig& bus) {
  auto source = open_recording(bus);
  // Standard input may be a file, whose samples were not taken now.
  if (bus.input.sample_rate && !bus.speed && is_pipe(bus.source == "-" ? "/dev/stdin" : bus.source))
    return capture::dated(std::move(source));
  const bool unpaced = bus.speed ? std::isinf(*bus.speed) : is_pipe(bus.source);
  return unpaced ? std::move(source) : capture::paced(std::move(source), bus.speed.value_or(1));
}

std::unique_ptr<capture::Source> open_converter(const BusConfig& bus) {
  const Endpoint address = Endpoint::parse(bus.source);
  return capture::open_tcp(address.host, address.port, printable(bus.source), bus.input);
}

// The sides are joined on the analyzer's clock, which never steps.
std::unique_ptr<capture::Source> open_analyzer(const BusConfig& bus) {
  auto analyzer = std::make_unique<capture::SigrokSource>(
      capture::SigrokSetup{bus.source, bus.input, bus.channel_b});
  const auto sampled = [&source = *analyzer] { return source.sampled(); };
  if (!bus.dual.kind) return capture::dated(std::move(analyzer), sampled);
  return capture::dated(capture::join_sides(std::move(analyzer)), sampled);
}

struct FirstStream final : capture::FrameSink {
  void on_stream(capture::StreamId stream, const StreamInfo& announced) override {
    if (stream == 0) info = announced;
  }
  void on_frames(capture::StreamId /*stream*/, std::span<const Frame> /*frames*/) override {
    heard = true;
  }

  StreamInfo info;
  bool heard = false;
};

}  // namespace

std::unique_ptr<capture::Source> open_source(const BusConfig& bus) {
  if (bus.dual.kind && is_live(bus) && bus.kind != SourceKind::kSigrok) return open_live_sides(bus);
  switch (bus.kind) {
    case SourceKind::kSerial:
      return capture::open_serial(bus.source, bus.input);
    case SourceKind::kTcp:
      return open_converter(bus);
    case SourceKind::kSigrok:
      return open_analyzer(bus);
    case SourceKind::kInterface:
      return capture::open_interface(bus.source, bus.input);
    case SourceKind::kIo4edge:
      return capture::open_io4edge(bus.source, bus.input);
    case SourceKind::kReplay:
      return open_replay(bus);
    case SourceKind::kNone:
      break;
  }
  throw std::logic_error("a bus without a source");
}

Duration reopen_after(const BusConfig& bus, int failures) {
  constexpr Duration kSoonest = std::chrono::milliseconds{250};
  // Each try starts a program, which scans the USB and may load firmware.
  return bus.kind == SourceKind::kSigrok ? kSoonest * (1 << std::min(failures, 4)) : kSoonest;
}

std::string examine_source(const BusConfig& bus) {
  if (bus.input.bus) measure::tracker_type(*bus.input.bus);
  std::string name = bus.source == "-" ? "standard input" : bus.source;
  if (!is_live(bus) && !is_pipe(bus.source) && !is_pipe(bus.side_b)) {
    FirstStream first;
    const auto source = open_recording(bus);
    while (!first.heard && source->pump(first)) continue;
    name =
        first.info.name.empty() ? std::filesystem::path(name).filename().string() : first.info.name;
  }
  return bus.name.empty() ? printable(name) : bus.name;
}

}  // namespace fieldtap::monitor
