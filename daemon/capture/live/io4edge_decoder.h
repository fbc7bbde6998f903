#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "decoders/sniffer/device_clock.h"
#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::capture::io4edge {
class Telegram;
}

// The TCP stream of Ci4Rail's io4edge MVB sniffer.
namespace fieldtap::capture::inline live {

// The message that starts a stream of every telegram, answered or not.
ByteVector io4edge_start_command();

class Io4edgeDecoder {
 public:
  static constexpr std::size_t kMaxMessageSize = 1 << 20;

  // `arrival` is the host's time. Reading stops for good at a fault.
  void feed(Bytes bytes, Time arrival, FrameBatch& out);
  // Why the stream is of no more use, as the end of a sentence about the device. Otherwise empty.
  const std::string& fault() const { return fault_; }
  // The host's clock was set.
  void reset_clock();

 private:
  bool read_response(Bytes message, Time arrival, FrameBatch& out);
  void add_telegram(const io4edge::Telegram& telegram, Time arrival, FrameBatch& out);

  ByteVector buffer_;
  std::string fault_;
  sniffer::DeviceClock clock_;
  sniffer::TelegramFrames frames_;
  std::optional<std::uint64_t> number_;
  std::optional<std::uint64_t> bucket_;
  Duration device_time_{};
  bool bucket_lost_ = false;
  bool clock_set_ = false;
};

}  // namespace fieldtap::capture::inline live
