#pragma once

#include <array>
#include <string_view>

#include "decoders/profibus/framer.h"
#include "decoders/profibus/telegram.h"

namespace fieldtap::test {

// Writes PROFIBUS traffic at 500 kbit/s, where a bit takes 2 µs, and frames it as a sniffer would.
class ProfibusScript {
 public:
  static constexpr BitRate kRate{500'000};
  static constexpr int kIdleBits = 37;
  static constexpr int kSlotBits = 200;

  static StreamInfo stream(Timing timing = Timing::kExact) {
    return {.bit_rate = kRate, .timing = timing};
  }

  // Hex, with a comma wherever the line falls idle for the usual time.
  ProfibusScript& send(std::string_view frames);
  ProfibusScript& token(int from, int to);
  // A data exchange with the right frame count bit. A negative delay leaves it unanswered.
  ProfibusScript& exchange(int master, int slave, int delay_bits = 20, std::size_t size = 2);
  // The same request as the last to that slave.
  ProfibusScript& retry(int master, int slave, int delay_bits = 20);
  // A status request that nobody answers.
  ProfibusScript& poll(int master, int address);
  ProfibusScript& wait(double bits);
  ProfibusScript& gap();

  Time now() const { return now_; }
  std::span<const Frame> frames() const { return frames_.frames(); }

 private:
  void put(Bytes bytes, int idle_bits);
  void put(const profibus::Telegram& telegram, int idle_bits);

  profibus::Framer framer_{kRate};
  FrameBatch frames_;
  Time now_;
  std::array<bool, 128> fcb_{};
};

}  // namespace fieldtap::test
