#include "daemon/monitor/sources.h"

#include <cmath>
#include <filesystem>
#include <stdexcept>

#include "daemon/capture/live/ethernet.h"
#include "daemon/capture/live/io4edge.h"
#include "daemon/capture/live/replay.h"
#include "daemon/capture/live/serial.h"
#include "daemon/capture/open.h"
#include "daemon/measure/tracker.h"
#include "decoders/text.h"

namespace fieldtap {
namespace {

// It can be read only once, and its writer sets the pace.
bool is_pipe(const std::string& path) {
  std::error_code ignored;
  return path == "-" || std::filesystem::is_other(path, ignored);
}

std::unique_ptr<Source> open_replay(const BusConfig& bus) {
  auto source = open_files({bus.source}, bus.input);
  const bool unpaced = bus.speed ? std::isinf(*bus.speed) : is_pipe(bus.source);
  return unpaced ? std::move(source) : paced(std::move(source), bus.speed.value_or(1));
}

struct FirstStream final : FrameSink {
  void on_stream(StreamId stream, const StreamInfo& announced) override {
    if (stream == 0) info = announced;
  }
  void on_frames(StreamId /*stream*/, std::span<const Frame> /*frames*/) override { heard = true; }

  StreamInfo info;
  bool heard = false;
};

}  // namespace

std::unique_ptr<Source> open_source(const BusConfig& bus) {
  switch (bus.kind) {
    case SourceKind::kSerial:
      return open_serial(bus.source, bus.input);
    case SourceKind::kInterface:
      return open_interface(bus.source, bus.input);
    case SourceKind::kIo4edge:
      return open_io4edge(bus.source, bus.input);
    case SourceKind::kReplay:
      return open_replay(bus);
    case SourceKind::kNone:
      break;
  }
  throw std::logic_error("a bus without a source");
}

std::string examine_source(const BusConfig& bus) {
  if (bus.input.bus) tracker_type(*bus.input.bus);
  std::string name = bus.source == "-" ? "standard input" : bus.source;
  if (!is_live(bus) && !is_pipe(bus.source)) {
    FirstStream first;
    const auto source = open_files({bus.source}, bus.input);
    while (!first.heard && source->pump(first)) continue;
    name =
        first.info.name.empty() ? std::filesystem::path(name).filename().string() : first.info.name;
  }
  return bus.name.empty() ? printable(name) : bus.name;
}

}  // namespace fieldtap
