#pragma once

// A Frame of the IEEE 802.4 token bus runs from the frame control octet through the FCS.

#include <cstdint>
#include <optional>
#include <string>

#include "decoders/frame.h"

namespace fieldtap::token_bus {

inline constexpr std::size_t kFcsBytes = 4;
inline constexpr std::size_t kMaxFrameBytes = 8191;
inline constexpr int kAccessClasses = 4;

// With the shortest preamble, which lasts 2 µs in whole octets, and the two delimiters.
constexpr Duration wire_time(std::size_t frame_bytes, BitRate rate) {
  const std::size_t preamble = (rate.per_second() + 3'999'999) / 4'000'000;
  return rate.time_of(8.0 * static_cast<double>(frame_bytes + preamble + 2));
}

// Which end of the frame control octet holds the bit that the standard writes first.
enum class BitOrder : std::uint8_t { kLsbFirst, kMsbFirst };

// What all frames of a bus have in common, and no frame states.
struct Dialect {
  std::size_t address_bytes = 2;  // or 6
  BitOrder order = BitOrder::kLsbFirst;

  constexpr std::size_t empty_frame_bytes() const { return 1 + 2 * address_bytes + kFcsBytes; }
  bool operator==(const Dialect&) const = default;
};

enum class Type : std::uint8_t {
  kUnknown,
  kClaimToken,
  kSolicitSuccessor1,
  kSolicitSuccessor2,
  kWhoFollows,
  kResolveContention,
  kToken,
  kSetSuccessor,
  kLlcData,
  kManagement,
  kSpecial,
};

enum class Action : std::uint8_t { kRequest, kRequestWithResponse, kResponse };

struct MacFrame {
  Type type = Type::kUnknown;
  Address da{};  // the first octet is the least significant
  Address sa{};
  Action action = Action::kRequest;  // these two for data frames
  int mac_priority = 0;              // 0 to 7, the highest
  std::optional<Address> subject;    // who_follows: the lost successor; set_successor: the new one
  Bytes data;

  bool is_data() const { return type >= Type::kLlcData; }
  int access_class() const { return mac_priority & 6; }
  // As in scenarios and reports: 0 for class 6, to 3 for class 0.
  int priority() const { return kAccessClasses - 1 - mac_priority / 2; }
};

// Checks the length and the FCS, which are the same in every dialect.
Damage check(Bytes frame);
// `frame` must have passed check(). One too short for the dialect is unknown, with no addresses.
MacFrame parse(Bytes frame, Dialect dialect);
// Appends the frame. Throws std::invalid_argument for an unknown type or too much data.
void encode(const MacFrame& frame, Dialect dialect, ByteVector& out);

void decode_packet(const Frame& packet, FrameBatch& out);

// "F0-2E-15-6C-77-9B": a 48-bit address in the order of the wire.
std::string octets_text(Address address);

// Reads frames in the dialect that they show. A token's code and length prove it. Until one comes,
// a frame is read only if just one dialect makes sense of it.
class MacReader {
 public:
  // `frame` must have passed check(). Empty where the dialect is still open.
  std::optional<MacFrame> read(Bytes frame);
  // The one that the last frame was read in.
  std::optional<Dialect> dialect() const { return dialect_; }

 private:
  std::optional<Dialect> dialect_;
  bool proven_ = false;
};

// Whether the frame carries data in some dialect, and is ring maintenance in none.
bool carries_data(Bytes frame);

}  // namespace fieldtap::token_bus
