#pragma once

#include <string>
#include <vector>

#include <fmt/format.h>

#include "daemon/capture/io/source.h"

namespace fieldtap::test {

// Everything about a frame: "4002000 damaged:checksum A 10FF".
inline std::string frame_label(const Frame& frame) {
  std::string label = std::to_string(frame.time.time_since_epoch().count());
  if (frame.kind == FrameKind::kDamaged) label += fmt::format(" damaged:{}", name(frame.damage));
  if (frame.kind == FrameKind::kJunk) label += " junk";
  if (frame.kind == FrameKind::kGap) {
    return label +
           fmt::format(" gap:{} {} {}", name(frame.gap), frame.lost_frames, frame.lost_bytes);
  }
  if (frame.line != Line::kUnknown) label += frame.line == Line::kA ? " A" : " B";
  return label + " " + to_hex(frame.bytes);
}

// Keeps what a source delivers.
struct Heard : capture::FrameSink {
  void on_stream(capture::StreamId stream, const StreamInfo& info) override {
    streams.resize(std::max<std::size_t>(streams.size(), stream + 1));
    streams[stream] = info;
  }
  void on_frames(capture::StreamId stream, std::span<const Frame> batch) override {
    for (const Frame& frame : batch) {
      frames.add(frame);
      labels.push_back((stream > 0 ? fmt::format("#{} ", stream) : "") + frame_label(frame));
    }
  }
  void on_heartbeat(capture::StreamId /*stream*/, Time now) override { heartbeats.push_back(now); }
  void on_warning(const std::string& text) override { warnings.push_back(text); }

  Heard& drain(capture::Source& source) {
    while (source.pump(*this)) continue;
    return *this;
  }

  std::vector<StreamInfo> streams;
  FrameBatch frames;
  std::vector<std::string> labels;
  std::vector<Time> heartbeats;
  std::vector<std::string> warnings;
};

}  // namespace fieldtap::test
