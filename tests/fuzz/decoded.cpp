// The target for the text in which other tools list what they have decoded.

#include <fmt/format.h>

#include "decoders/base/text.h"
#include "tests/fuzz/files.h"

namespace fieldtap::fuzz {
namespace {

// Each row takes the seconds, the first and last sample, and the byte.
void add_character_seeds(Seeds& seeds) {
  const auto samples = sample_traffic(Protocol::kProfibus, 4);
  for (const auto& [heading, row] : std::initializer_list<std::pair<const char*, std::string_view>>{
           {"Time [s],Value,Parity Error,Framing Error\n0.0,0x00,,Error\n", "{0:.7f},{3:#04x},,\n"},
           {"Time [s]; Analyzer Name; Decoded Protocol Result\n0;A;'1' (parity error)\n",
            "{0:.7f};A;'{3}' ({3:#04x})\n{0:.7f};B;{3}\n"},
           {"name,type,start_time,duration,\"data\",\"error\"\n\"I2C\",\"data\",0,0,\"\n\",\n",
            "\"A\",\"data\",2026-01-31T09:12:{0:012.9f}+00:00,2e-05,\"\\x{3:02X}\",\n"},
           {"1-2 UART: RX warnings: Frame error\n",
            "{1}-{1} UART: RX: Start bit\n{1}-{2} UART: RX: [{3:02X}]\n{1}-{1} UART: RX bits: 0\n"},
           {"uart-1: Parity error\n", "uart-1: {3}\nuart-1: Stop bit\n"}}) {
    std::string text = heading;
    for (const Frame& frame : samples.at(0).frames.frames()) {
      double time = to_seconds(frame.time.time_since_epoch());
      for (const std::uint8_t byte : frame.bytes) {
        const auto sample = static_cast<std::int64_t>(time * 6e6);
        text += fmt::format(fmt::runtime(row), time, sample, sample + 96, byte);
        time += 22e-6;
      }
    }
    seeds.push_back(file_seed(bytes_of(text), true));
  }
}

Seeds decoded_seeds() {
  Seeds seeds;
  add_character_seeds(seeds);
  for (const std::string_view text :
       {"0.000020 M 11 01 f8\n0.000046 S 00 00 01 5a 57\n0.000229 M f0 01 c8\n0.000255 S 43 80 "
        "78\n",
        "11 01 f8\n00 00 01 5a 57\nf0 01 c8\n43 80 78\nf0 02 5d\n",
        "2e-05,1101f8,0000015a57\n0.0002,f0025d,\n0.0003,f001c8,438078\n",
        "Dump #,Address (hex),Last Update - TimeSinceStart (us),Data (hex),FCode (dec),Updates "
        "(dec)\n0,101,5000090,0000015a,1,9\n0,202,5000020,025a,0,9\n1,101,6000020,0001015a,1,9\n",
        "dt=0 addr=000101, kProcessData16Bit, data=01 5a , \none or more telegrams are lost\n"
        "dt=62 addr=000011, kDeviceStatus, \n"}) {
    seeds.push_back(file_seed(bytes_of(text)));
  }
  return seeds;
}

}  // namespace

Target decoded_target() { return {"decoded", run_file, decoded_seeds}; }

}  // namespace fieldtap::fuzz
