#pragma once

#include <cstdint>
#include <optional>

#include "decoders/frame.h"
#include "decoders/sniffer/device_clock.h"

namespace fieldtap::sniffer {

inline constexpr std::uint16_t kBusSharkEtherType = 0xC001;

// What follows the Ethernet header in a BusShark frame.
struct BusSharkPacket {
  // Ci4Rail's software imitates the format, with other stamps and without check bytes.
  bool imitated = false;
  std::uint64_t number = 0;
  Duration time{};  // on the device's clock
  Bytes status;     // one for each symbol
  Bytes symbols;    // the start delimiter, the frame, the end delimiter

  Duration resolution() const { return Duration{imitated ? 1000 : 20}; }
};

// Empty for a packet that is malformed or of another bus than MVB.
std::optional<BusSharkPacket> parse_busshark(Bytes payload);

// Turns the packets of one device into MVB frames.
class BusSharkDecoder {
 public:
  // Live, the device's clock is kept in step with the times of capture. Otherwise it starts there.
  explicit BusSharkDecoder(bool live = false) : live_(live) {}

  void add(const BusSharkPacket& packet, Time captured, FrameBatch& out);
  // A master frame waits for the next packet, which shows whose stamp it has.
  void flush(FrameBatch& out);
  // The host's clock was set.
  void reset_clock() { clock_.forget(); }

 private:
  struct Position {
    std::uint64_t number;
    Duration time;
  };

  Time place(const BusSharkPacket& packet, Time captured, FrameBatch& out);
  Frame convert(const BusSharkPacket& packet, Time time);
  bool has_dummy_checks(const BusSharkPacket& packet, Bytes body, bool sound);
  void emit(const Frame& frame, FrameBatch& out);

  bool live_;
  DeviceClock clock_;
  std::optional<Position> position_;
  std::optional<bool> real_checks_;
  ByteVector bytes_;
  std::optional<Frame> master_;
  ByteVector master_bytes_;
  std::optional<Time> last_;
};

}  // namespace fieldtap::sniffer
