#pragma once

// What the fuzz targets share. libFuzzer drives them in main.cpp, and GoogleTest in replay.cpp.

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/capture/io/source.h"
#include "daemon/measure/analysis.h"
#include "daemon/measure/statistics/dual_stats.h"
#include "decoders/base/bytes.h"
#include "decoders/frame.h"

namespace fieldtap::fuzz {

using Seeds = std::vector<ByteVector>;

struct Target {
  std::string_view name;
  // Takes any bytes. Every exception that it lets out is a fault.
  void (*run)(Bytes input);
  Seeds (*seeds)();
};

std::span<const Target> all_targets();

Target captures_target();
Target hex_target();
Target decoded_target();
Target samples_target();
Target exports_target();
Target volts_target();
Target streams_target();
Target settings_target();
std::array<Target, 4> bus_targets();

// Throws std::logic_error where a property does not hold.
void require(bool holds, std::string_view property);

// Takes values off the front of an input. Past its end they are zero or empty.
class Input {
 public:
  explicit Input(Bytes bytes) : rest_(bytes) {}

  bool empty() const { return rest_.empty(); }
  Bytes take(std::size_t size);
  Bytes rest() { return take(rest_.size()); }
  std::uint8_t byte() { return empty() ? std::uint8_t{0} : take(1)[0]; }
  // So many bytes as the next one says.
  Bytes counted() { return take(byte()); }

  template <typename Value, std::size_t size>
  Value one_of(const std::array<Value, size>& values) {
    return values[byte() % size];
  }

 private:
  Bytes rest_;
};

void append(ByteVector& out, Bytes bytes);
// What Input::counted() reads. It keeps 255 bytes at most.
void append_counted(ByteVector& out, Bytes bytes);
ByteVector joined(ByteVector first, Bytes second);

// Cuts `bytes` into reads whose sizes go round those that `sizes` names.
std::vector<Bytes> cut(Bytes bytes, Bytes sizes);

// Keeps what a source gives.
class Heard : public capture::FrameSink {
 public:
  // Thrown where a small input unpacks to more than is worth looking at.
  struct Enough : std::exception {};

  struct Stream {
    StreamInfo info;
    FrameBatch frames;
  };

  void on_stream(capture::StreamId stream, const StreamInfo& info) override;
  void on_frames(capture::StreamId stream, std::span<const Frame> frames) override;
  void on_warning(const std::string& text) override;

  std::vector<Stream> streams;

 private:
  std::size_t size_ = 0;
};

// Returns false where the input was refused, or there was enough of it.
bool read_all(capture::Source& source, Heard& heard);

bool same_frames(std::span<const Frame> a, std::span<const Frame> b);
std::size_t bytes_in(std::span<const Frame> frames);

// How far `examine` goes. Each step costs several times the one before.
enum class Depth : std::uint8_t { kTracker, kReport, kModels };

// Leaves out long traffic, the report and the models. The fuzzer sets it on most runs, and so makes
// far more.
inline bool in_a_hurry = false;

// Takes frames through the describer, the tracker and the report.
void examine(const StreamInfo& info, std::span<const Frame> frames, Depth depth,
             const measure::AnalysisOptions& options = {});
void examine(const Heard& heard, Depth depth);

// A file of this project.
std::string project_file(std::string_view relative);

// Simulated traffic of each scenario for that bus: the first frames, and as many from later on.
std::vector<Heard::Stream> sample_traffic(Protocol bus, std::size_t frames);

inline constexpr std::array kBuses{Protocol::kProfibus, Protocol::kMvb, Protocol::kH1,
                                   Protocol::kTokenBus};

}  // namespace fieldtap::fuzz
