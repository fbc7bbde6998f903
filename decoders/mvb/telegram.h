#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "decoders/frame.h"

// The bytes of an MVB Frame, in recordings and in the sniffer protocol alike:
//
//   byte 0, bits 0-1  0 burst, 1 master frame, 2 slave frame, 3 trailer
//           bit 4     the check bytes were not captured, and are left out
//           bit 5     the stamp is not this frame's own: it is only good to within its telegram
//           the rest  zero
//   master, slave     the bytes between the delimiters; if damaged, those that could be read
//   trailer           its 14 bits in a big-endian word: 0x2000, 0x1000 if high priority, the device
//   burst             signal without a readable delimiter: its length in bit times, as a big-endian
//                     word, or zero if unknown. A burst is never a valid frame.
//
// A Frame's time is the beginning of its start bit.
namespace fieldtap::mvb {

inline constexpr BitRate kBitRate{1'500'000};
// The start bit and the start delimiter.
inline constexpr int kDelimiterBits = 9;
inline constexpr int kTrailerBits = 14;
inline constexpr std::size_t kMaxDataBytes = 32;
// With the check bytes.
inline constexpr std::size_t kMaxBodyBytes = 36;
inline constexpr std::uint16_t kMaxAddress = 0x0FFF;
// T_reply: how long a master waits for a slave frame, unless it is set up for a long line.
inline constexpr Duration kReplyTimeout = kBitRate.time_of(64);
// The longest that it can be set to.
inline constexpr Duration kMaxReplyTimeout = std::chrono::microseconds{255};

// "0x01E".
std::string port_name(std::uint64_t address);

enum class FrameType : std::uint8_t { kBurst = 0, kMaster = 1, kSlave = 2, kTrailer = 3 };

// What the source was able to capture of a frame.
struct Captured {
  bool checks = true;
  bool own_stamp = true;
};

// The values that have no name here are reserved.
enum class FCode : std::uint8_t {
  kProcessData16 = 0,
  kProcessData32 = 1,
  kProcessData64 = 2,
  kProcessData128 = 3,
  kProcessData256 = 4,
  kMastershipTransfer = 8,
  kGeneralEvent = 9,
  kMessageData = 12,
  kGroupEvent = 13,
  kSingleEvent = 14,
  kDeviceStatus = 15,
};

constexpr bool is_process_data(FCode code) { return code <= FCode::kProcessData256; }
constexpr bool is_event_poll(FCode code) {
  return code == FCode::kGeneralEvent || code == FCode::kGroupEvent || code == FCode::kSingleEvent;
}
// Whether the master frame's 12 bits name a device, rather than a port, a group or parameters.
constexpr bool addresses_device(FCode code) {
  return code == FCode::kMastershipTransfer || code == FCode::kMessageData ||
         code == FCode::kSingleEvent || code == FCode::kDeviceStatus;
}
// The data bytes of the slave frame that it asks for; zero for a reserved code.
constexpr std::size_t reply_size(FCode code) {
  constexpr std::array<std::uint8_t, 16> kSizes{2, 4, 8, 16, 32, 0, 0, 0, 2, 2, 0, 0, 32, 2, 2, 2};
  return kSizes[static_cast<std::size_t>(code) & 0x0F];
}

// What a master frame says. An event identifier has the same form.
struct Request {
  FCode f_code{};
  std::uint16_t address = 0;

  static constexpr Request from_word(std::uint16_t word) {
    return {static_cast<FCode>(word >> 12), static_cast<std::uint16_t>(word & kMaxAddress)};
  }
  constexpr std::uint16_t word() const {
    return static_cast<std::uint16_t>(static_cast<unsigned>(f_code) << 12 |
                                      (address & kMaxAddress));
  }
  bool operator==(const Request&) const = default;
};

// A device's notice, after its process data, that it has a message waiting.
struct Trailer {
  Address device{};
  bool high_priority = false;

  static constexpr Trailer from_word(std::uint16_t word) {
    return {Address{std::uint64_t{word} & kMaxAddress}, (word & 0x1000) != 0};
  }
  constexpr std::uint16_t word() const {
    return static_cast<std::uint16_t>((high_priority ? 0x3000 : 0x2000) |
                                      (number(device) & kMaxAddress));
  }
  bool operator==(const Trailer&) const = default;
};

// A frame's data without its check bytes.
struct Data {
  std::array<std::uint8_t, kMaxDataBytes> storage{};
  std::size_t size = 0;

  Bytes bytes() const { return {storage.data(), size}; }
};

// So many data bytes with their check bytes, and the reverse.
constexpr std::size_t body_size(std::size_t data_size) { return data_size + (data_size + 7) / 8; }
constexpr std::size_t data_size(std::size_t body_size) { return body_size - (body_size + 8) / 9; }

// How long a frame of so many data bytes lasts, without its end delimiter. A master frame has two.
constexpr Duration wire_time(std::size_t data_size) {
  return kBitRate.time_of(static_cast<double>(kDelimiterBits + 8 * body_size(data_size)));
}
inline constexpr Duration kMasterFrameTime = wire_time(2);
inline constexpr Duration kTrailerTime = kBitRate.time_of(kTrailerBits);

// Reads a Frame's bytes. Any bytes are safe to read; empty ones are a burst.
class FrameView {
 public:
  static constexpr std::uint8_t kTypeMask = 0x03;
  static constexpr std::uint8_t kNoChecks = 0x10;
  static constexpr std::uint8_t kNoOwnStamp = 0x20;

  explicit FrameView(Bytes bytes)
      : header_(bytes.empty() ? std::uint8_t{0} : bytes[0]),
        body_(bytes.empty() ? bytes : bytes.subspan(1)) {}

  FrameType type() const { return static_cast<FrameType>(header_ & kTypeMask); }
  Captured captured() const { return {(header_ & kNoChecks) == 0, (header_ & kNoOwnStamp) == 0}; }
  Bytes body() const { return body_; }

  // The first 16 bits, or zero.
  std::uint16_t word() const {
    return body_.size() < 2 ? std::uint16_t{0} : load_big_endian<std::uint16_t>(body_);
  }
  Request request() const { return Request::from_word(word()); }
  Trailer trailer() const { return Trailer::from_word(word()); }
  std::size_t data_size() const {
    return captured().checks ? mvb::data_size(body_.size()) : body_.size();
  }
  Data data() const;
  // Without an end delimiter.
  Duration duration() const;

 private:
  std::uint8_t header_;
  Bytes body_;
};

// The check byte that follows a block of 2, 4 or 8 data bytes.
std::uint8_t check_sequence(Bytes block);
// What is wrong with the body of a master or slave frame, taken alone.
Damage check_body(FrameType type, Bytes body, bool has_checks = true);

// Each appends one Frame's bytes, computing the check bytes unless `captured` leaves them out.
void append_master(ByteVector& out, Request request, Captured captured = {});
void append_slave(ByteVector& out, Bytes data, Captured captured = {});
void append_trailer(ByteVector& out, Trailer trailer, Captured captured = {});
void append_burst(ByteVector& out, Duration length, Captured captured = {});
// Byte 0, for a source that has the body as it was on the wire.
std::uint8_t header_byte(FrameType type, Captured captured = {});

// Adds the packet as a valid frame, a damaged one or junk.
void decode_packet(const Frame& packet, FrameBatch& out);

}  // namespace fieldtap::mvb
