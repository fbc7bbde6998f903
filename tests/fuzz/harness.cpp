#include "tests/fuzz/harness.h"

#include <algorithm>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include "daemon/models/scenario/file.h"
#include "daemon/simulate/traffic.h"
#include "decoders/base/error.h"

namespace fieldtap::fuzz {

std::span<const Target> all_targets() {
  static const std::vector<Target> targets = [] {
    const auto buses = bus_targets();
    std::vector<Target> all(buses.begin(), buses.end());
    all.insert(all.end(), {captures_target(), hex_target(), decoded_target(), samples_target(),
                           exports_target(), volts_target(), streams_target(), settings_target()});
    return all;
  }();
  return targets;
}

void require(bool holds, std::string_view property) {
  if (!holds) throw std::logic_error("not so: " + std::string(property));
}

Bytes Input::take(std::size_t size) {
  const Bytes taken = rest_.first(std::min(size, rest_.size()));
  rest_ = rest_.subspan(taken.size());
  return taken;
}

void append(ByteVector& out, Bytes bytes) { out.insert(out.end(), bytes.begin(), bytes.end()); }

void append_counted(ByteVector& out, Bytes bytes) {
  bytes = Input(bytes).take(255);
  out.push_back(static_cast<std::uint8_t>(bytes.size()));
  append(out, bytes);
}

ByteVector joined(ByteVector first, Bytes second) {
  append(first, second);
  return first;
}

std::vector<Bytes> cut(Bytes bytes, Bytes sizes) {
  constexpr std::size_t kMostReads = 64;
  std::vector<Bytes> reads;
  for (Input input(bytes); !input.empty();) {
    const std::size_t code = sizes.empty() ? 0 : sizes[reads.size() % sizes.size()];
    const std::size_t size = code < 128 ? code + 1 : (code - 127) * 32;
    reads.push_back(reads.size() == kMostReads ? input.rest() : input.take(size));
  }
  return reads;
}

void Heard::on_stream(capture::StreamId stream, const StreamInfo& info) {
  require(stream <= streams.size(), "streams are numbered in order");
  if (stream == streams.size()) streams.emplace_back();
  // As in the product, a stream's first frame settles what is known of it.
  if (streams[stream].frames.empty()) streams[stream].info = info;
}

void Heard::on_frames(capture::StreamId stream, std::span<const Frame> frames) {
  constexpr std::size_t kEnough = 200'000;
  require(stream < streams.size(), "a stream is announced before its frames");
  for (const Frame& frame : frames) {
    size_ += frame.bytes.size() + 16;
    if (size_ > kEnough) throw Enough{};
    streams[stream].frames.add(frame);
  }
}

void Heard::on_warning(const std::string& text) {
  require(text.find_first_of("\n\r\x1B") == std::string::npos, "a message is one plain line");
}

bool read_all(capture::Source& source, Heard& heard) {
  try {
    while (source.pump(heard)) {
    }
    return true;
  } catch (const Heard::Enough&) {
    return false;
  } catch (const UserError& error) {
    heard.on_warning(error.what());
    return false;
  }
}

bool same_frames(std::span<const Frame> a, std::span<const Frame> b) {
  return std::ranges::equal(a, b, [](const Frame& x, const Frame& y) {
    return x.time == y.time && x.kind == y.kind && x.damage == y.damage && x.line == y.line &&
           std::ranges::equal(x.bytes, y.bytes);
  });
}

std::size_t bytes_in(std::span<const Frame> frames) {
  std::size_t size = 0;
  for (const Frame& frame : frames) size += frame.bytes.size();
  return size;
}

std::string project_file(std::string_view relative) {
  const std::ifstream file(FIELDTAP_SOURCE_DIR "/" + std::string(relative), std::ios::binary);
  require(file.good(), "the project's sample files are there");
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

std::vector<Heard::Stream> sample_traffic(Protocol bus, std::size_t frames) {
  std::vector<Heard::Stream> samples;
  for (const std::string name :
       {"profibus-plant", "scenarios/profibus-four-masters", "mvb-bit-stuffing",
        "mvb-event-polling", "scenarios/h1-35", "scenarios/token-bus-symmetric-40"}) {
    auto scenario = models::read_scenario(project_file("captures/" + name + ".toml"), name);
    if (scenario.protocol != bus) continue;
    Heard heard;
    read_all(*simulate::open_traffic(std::move(scenario)), heard);
    const auto all = heard.streams.at(0).frames.frames();
    const std::size_t count = std::min(frames, all.size());
    for (const auto part : {all.first(count), all.last(count)}) {
      samples.emplace_back().info = heard.streams[0].info;
      for (const Frame& frame : part) samples.back().frames.add(frame);
    }
  }
  return samples;
}

}  // namespace fieldtap::fuzz
