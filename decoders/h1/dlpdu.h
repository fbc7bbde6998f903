#pragma once

// A Frame of Foundation Fieldbus H1 holds one DLPDU, from the frame control octet through the FCS.

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "decoders/frame.h"

namespace fieldtap::h1 {

// H1 proper, and the two faster rates that IEC 61158-2 gives the same line code.
inline constexpr std::array kRates{BitRate{31'250}, BitRate{1'000'000}, BitRate{2'500'000}};

inline constexpr std::size_t kFcsBytes = 2;
// Three long addresses, the parameters and 256 octets of data stay below this.
inline constexpr std::size_t kMaxFrameBytes = 300;
// One octet of preamble and the two delimiters.
inline constexpr std::size_t kPhysicalOctets = 3;

constexpr Duration octet_times(std::size_t octets, BitRate rate) {
  return rate.time_of(8.0 * static_cast<double>(octets));
}
constexpr Duration wire_time(std::size_t frame_bytes, BitRate rate) {
  return octet_times(frame_bytes + kPhysicalOctets, rate);
}

// The CRC of IEC 61158-2, which PROFIBUS PA shares.
std::uint16_t fcs(Bytes bytes);
// Appends the FCS of what `out` holds from `first` on.
void append_fcs(ByteVector& out, std::size_t first = 0);
// Checks the length and the FCS.
Damage check(Bytes frame);

enum class Type : std::uint8_t {
  kUnknown,  // also a known code with too few octets, since most codes are unverified
  kPassToken,
  kReturnToken,
  kRequestInterval,
  kProbeNode,
  kProbeResponse,
  kClaimLas,
  kTransferLas,
  kWakeUp,
  kCompelTime,
  kTimeDistribution,
  kIdle,
  kStatusResponse,
  kCompelData,
  kCompelAcknowledge,
  kExchangeData,
  kData,
  kEstablishConnection,
  kDisconnect,
  kReset,
  kRoundTripQuery,
  kRoundTripReply,
  kExecuteSequence,
};

// The values are the priorities of scenarios and reports.
enum class Priority : std::uint8_t { kUrgent, kNormal, kTimeAvailable };
inline constexpr int kPriorities = 3;

std::string_view name(Priority priority);
constexpr std::size_t max_data_bytes(Priority priority) {
  return 64U << static_cast<int>(priority);
}

// A node and a selector within it; a long address has its link before them.
struct DlAddress {
  std::uint32_t value = 0;
  std::uint8_t octets = 2;  // 1 for a bare node, 2 or 4

  static constexpr DlAddress of_node(Address node) { return {static_cast<std::uint8_t>(node), 1}; }
  static constexpr DlAddress of(Address node, std::uint8_t selector) {
    return {static_cast<std::uint32_t>(number(node) << 8 | selector), 2};
  }
  constexpr Address node() const { return Address{octets == 1 ? value : value >> 8 & 0xFF}; }
  bool operator==(const DlAddress&) const = default;
};

struct Dlpdu {
  Type type = Type::kUnknown;
  std::optional<Priority> priority;
  // The sender gives the token back with this frame. In a PT: it continues an earlier visit.
  bool final = false;
  std::optional<DlAddress> destination;
  std::optional<DlAddress> source;
  std::optional<std::uint16_t> duration;  // in octet times
  Bytes data;                             // whatever else comes before the FCS
};

// `frame` must have passed check().
Dlpdu parse(Bytes frame);
// Appends the frame. Throws std::invalid_argument where no frame control code has those fields.
void encode(const Dlpdu& dlpdu, ByteVector& out);

// What a probe tells the nodes about the link's timing.
struct LinkParameters {
  int slot_time = 0;            // in octet times
  int max_response_delay = 0;   // in slot times
  int min_inter_pdu_delay = 0;  // in octet times
  int preamble_extension = 0;
  int gap_extension = 0;
};

std::optional<LinkParameters> link_parameters(const Dlpdu& probe);

void decode_packet(const Frame& packet, FrameBatch& out);

}  // namespace fieldtap::h1
