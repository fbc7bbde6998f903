// The targets for the files of logic analyzers and oscilloscopes, and through them for the line
// decoders.

#include <algorithm>
#include <bit>
#include <cmath>

#include <boost/crc.hpp>
#include <fmt/format.h>

#include "decoders/base/text.h"
#include "decoders/line/render.h"
#include "tests/fuzz/files.h"

namespace fieldtap::fuzz {
namespace {

constexpr double kSeedRate = 6e6;

// What the content of the samples target is, by its first byte.
enum class Packing : std::uint8_t { kAsItIs, kPulses, kSession };
constexpr std::array kPackings{Packing::kAsItIs, Packing::kPulses, Packing::kSession};

// Each byte is the length of a pulse. A zero makes the next pulse go on at the same level.
ByteVector samples_of(Bytes pulses) {
  constexpr std::size_t kMostSamples = 60'000;
  ByteVector samples;
  std::uint8_t level = 1;
  for (const std::uint8_t length : pulses) {
    samples.resize(std::min(samples.size() + length, kMostSamples), level);
    level ^= 1U;
  }
  return samples;
}

// A zip archive that stores its members.
ByteVector session_of(Bytes metadata, Bytes samples, const std::string& base = "logic-1") {
  const std::array<std::pair<std::string, Bytes>, 3> members{
      {{"metadata", metadata},
       {base + "-1", samples.first(samples.size() / 2)},
       {base + "-2", samples.subspan(samples.size() / 2)}}};
  const auto put = [](ByteVector& out, std::initializer_list<std::size_t> words) {
    for (const std::size_t word : words)
      append_little_endian(out, static_cast<std::uint32_t>(word));
  };
  ByteVector file;
  ByteVector directory;
  for (const auto& [name, content] : members) {
    boost::crc_32_type crc;
    crc.process_bytes(content.data(), content.size());
    ByteVector fields{10, 0};
    put(fields, {0, 0x00210000, crc.checksum(), content.size(), content.size(), name.size()});
    append(directory, joined({'P', 'K', 1, 2, 10, 0}, fields));
    directory.resize(directory.size() + 10);
    put(directory, {file.size()});
    append(directory, bytes_of(name));
    append(file, joined(joined(joined({'P', 'K', 3, 4}, fields), bytes_of(name)), content));
  }
  put(directory, {0x06054B50, 0, members.size() * 0x10001, directory.size(), file.size()});
  directory.resize(directory.size() + 2);
  return joined(file, directory);
}

void run_samples(Bytes bytes) {
  Input input(bytes);
  const FileHeader header(input);
  const Packing packing = input.one_of(kPackings);
  if (packing == Packing::kAsItIs) return read_file(header, input.rest());
  if (packing == Packing::kPulses) return read_file(header, samples_of(input.rest()));
  const Bytes metadata = input.counted();
  read_file(header, session_of(metadata, samples_of(input.rest())));
}

// The first frames of each bus that has a line code, as pulses.
std::vector<ByteVector> sample_waveforms(std::size_t frames) {
  std::vector<ByteVector> waveforms;
  for (const Protocol bus : {Protocol::kProfibus, Protocol::kMvb, Protocol::kH1}) {
    const auto samples = sample_traffic(bus, bus == Protocol::kMvb ? 2 * frames : frames);
    line::Renderer renderer(bus, *samples.at(0).info.bit_rate);
    std::vector<Time> edges;
    for (const Frame& frame : samples[0].frames.frames()) renderer.add(frame, edges);
    ByteVector& pulses = waveforms.emplace_back(1, 255);
    for (std::size_t i = 1; i < edges.size(); ++i) {
      auto length = std::lround(to_seconds(edges[i] - edges[i - 1]) * kSeedRate);
      for (length = std::min(length, 700L); length > 255; length -= 255)
        append(pulses, ByteVector{255, 0});
      pulses.push_back(static_cast<std::uint8_t>(length));
    }
    pulses.push_back(255);
  }
  return waveforms;
}

Seeds sample_seeds() {
  Seeds seeds;
  for (const ByteVector& pulses : sample_waveforms(5)) {
    const std::string metadata =
        "[device 1]\ncapturefile=logic-1\nsamplerate=6 MHz\nprobe1=D0\nprobe2=D1\nunitsize=1\n";
    ByteVector session{2};
    append_counted(session, bytes_of(metadata));
    seeds.push_back(file_seed(joined(session, pulses)));
    seeds.push_back(file_seed(joined({1}, pulses), true));
    const ByteVector few = samples_of(Input(pulses).take(40));
    seeds.push_back(file_seed(joined({0}, session_of(bytes_of(metadata), few))));
  }
  return seeds;
}

Seeds export_seeds() {
  Seeds seeds;
  for (const ByteVector& pulses : sample_waveforms(2)) {
    std::string vcd =
        "$comment Acquisition with 1/8 channels at 6 MHz $end\n$timescale 1 ns $end\n"
        "$var wire 1 ! D0 $end\n$var wire 1 \" D1 $end\n$enddefinitions $end\n"
        "$dumpvars x! b0 \" $end\n";
    std::string timed = "Time [s],Channel 0\n";
    std::string numbered = "; Samplerate: 6 MHz\n; Channels (1/8): A\nsample;logic\n";
    std::string german = "Messung 1\r\nSample;Zeit;Kanal 0;;\r\n;(ms);;;\r\n";
    int sample = 0;
    int level = 1;
    for (const std::uint8_t length : Input(pulses).take(220)) {
      vcd += fmt::format("#{:.0f} {}!\n", sample * 1e9 / kSeedRate, level);
      timed += fmt::format("{:.8f},{}\n", sample / kSeedRate, level);
      numbered += fmt::format("{};{}\n", sample, level);
      german += fmt::format("{};{},{:04};0x{};;\r\n", sample, sample / 6000, sample % 6000 * 10 / 6,
                            level);
      sample += length;
      level ^= 1;
    }
    for (const std::string& text :
         {vcd, timed, numbered, german, vcd.substr(0, 900) + vcd.substr(0, 900)})
      seeds.push_back(file_seed(bytes_of(text)));
  }
  seeds.push_back(file_seed(bytes_of("; libsigrok\n; Samplerate: 6 MHz\nlogic,logic\n1,0\n0,0\n")));
  return seeds;
}

// After a way to pack them and a heading, pairs of bytes: a pulse's length, and its tenths of a
// volt.
void run_volts(Bytes bytes) {
  constexpr std::size_t kMostSamples = 6000;
  Input input(bytes);
  const FileHeader header(input);
  const Packing packing = input.one_of(kPackings);
  if (packing == Packing::kAsItIs) return read_file(header, input.rest());
  const Bytes heading = input.counted();
  std::vector<float> volts;
  for (Bytes rest = input.rest(); rest.size() >= 2; rest = rest.subspan(2)) {
    const float level = static_cast<float>(static_cast<std::int8_t>(rest[1])) / 10;
    volts.resize(std::min(volts.size() + rest[0], kMostSamples), level);
  }
  ByteVector content;
  for (std::size_t i = 0; i < volts.size(); ++i) {
    if (packing == Packing::kSession) {
      append_little_endian(content, std::bit_cast<std::uint32_t>(volts[i]));
    } else {
      append(content,
             bytes_of(fmt::format("{:.5e},{:.1f},{:.1f}\n", static_cast<double>(i) / kSeedRate,
                                  volts[i], -volts[i])));
    }
  }
  read_file(header, packing == Packing::kSession ? session_of(heading, content, "analog-1-1")
                                                 : joined(joined({}, heading), content));
}

Seeds volt_seeds() {
  Seeds seeds;
  for (const ByteVector& pulses : sample_waveforms(2)) {
    for (const std::string_view heading :
         {"x-axis,1,2\nsecond,Volt,Volt\n", "[device 1]\nsamplerate=6 MHz\nanalog1=A\n"}) {
      ByteVector seed{static_cast<std::uint8_t>(heading.starts_with('[') ? 2 : 1)};
      append_counted(seed, bytes_of(heading));
      bool high = false;
      for (const std::uint8_t length : Input(pulses).take(120))
        append(seed, ByteVector{length, static_cast<std::uint8_t>((high = !high) ? 25 : -25)});
      seeds.push_back(file_seed(seed));
    }
  }
  for (const std::string_view text :
       {"X,CH1,Start,Increment,\nSequence,Volt,-1e-4,4e-08\n0,2.5,\n1,-2.5,\n2,2.5,\n3,2.5,\n",
        "CH1(V),t0 = -1s, tInc = 4e-08s,\n2.5\n-2.5\n2.5\n2.5\n",
        "Zeit;A\n(us);(mV)\n\n0,1;∞\n0,2;-9,5\n0,3;9,5\n0,4;9,5\n",
        "Sample Interval,4e-08,,0.0,1.5,\nSource,CH1,,0.1,2.5,\n,,,0.2,1.5,\n,,,0.3,1.5,\n"})
    seeds.push_back(file_seed(joined({0}, bytes_of(text))));
  return seeds;
}

}  // namespace

Target volts_target() { return {"volts", run_volts, volt_seeds}; }
Target samples_target() { return {"samples", run_samples, sample_seeds}; }
Target exports_target() { return {"exports", run_file, export_seeds}; }

}  // namespace fieldtap::fuzz
