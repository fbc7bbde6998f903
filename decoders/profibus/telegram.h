#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <string_view>

#include "decoders/bytes.h"
#include "decoders/protocol.h"

namespace fieldtap::profibus {

enum class Delimiter : std::uint8_t {
  kSd1 = 0x10,  // no data
  kSd2 = 0x68,  // variable length
  kSd3 = 0xA2,  // eight bytes
  kToken = 0xDC,
  kShortAck = 0xE5,
};

inline constexpr std::uint8_t kEndDelimiter = 0x16;
inline constexpr Address kBroadcast{127};
inline constexpr Address kHighestMaster{126};
// Between FC and FCS, SAP bytes included.
inline constexpr std::size_t kMaxDataBytes = 246;

enum class Request : std::uint8_t {
  kTimeEvent = 0x0,
  kSdaLow = 0x3,
  kSdnLow = 0x4,
  kSdaHigh = 0x5,
  kSdnHigh = 0x6,
  kMsrd = 0x7,
  kFdlStatus = 0x9,
  kSrdLow = 0xC,
  kSrdHigh = 0xD,
  kIdent = 0xE,
  kLsapStatus = 0xF,
};

enum class Reply : std::uint8_t {
  kOk = 0x0,
  kUserError = 0x1,
  kNoResources = 0x2,
  kSapNotEnabled = 0x3,
  kDataLow = 0x8,
  kNoData = 0x9,
  kDataHigh = 0xA,
  kNotReceivedDataLow = 0xC,
  kNotReceivedDataHigh = 0xD,
};

enum class StationType : std::uint8_t { kSlave, kMasterNotReady, kMasterReady, kMasterInRing };

class FunctionCode {
 public:
  constexpr FunctionCode() = default;
  constexpr explicit FunctionCode(std::uint8_t bits) : bits_(bits) {}
  constexpr FunctionCode(Request request, bool fcb, bool fcv)
      : bits_(static_cast<std::uint8_t>(0x40 | (fcb ? 0x20 : 0) | (fcv ? 0x10 : 0) |
                                        static_cast<int>(request))) {}
  constexpr FunctionCode(Reply reply, StationType type)
      : bits_(static_cast<std::uint8_t>(static_cast<int>(type) << 4 | static_cast<int>(reply))) {}

  constexpr std::uint8_t bits() const { return bits_; }
  constexpr bool is_request() const { return (bits_ & 0x40) != 0; }

  // For a request.
  constexpr Request request() const { return static_cast<Request>(bits_ & 0x0F); }
  constexpr bool fcb() const { return (bits_ & 0x20) != 0; }
  constexpr bool fcv() const { return (bits_ & 0x10) != 0; }
  constexpr bool is_srd() const {
    return is_one_of(Request::kSrdLow, Request::kSrdHigh, Request::kMsrd);
  }
  constexpr bool expects_reply() const {
    return is_srd() || is_one_of(Request::kSdaLow, Request::kSdaHigh, Request::kFdlStatus,
                                 Request::kIdent, Request::kLsapStatus);
  }
  constexpr bool high_priority() const {
    return is_one_of(Request::kSdaHigh, Request::kSdnHigh, Request::kSrdHigh, Request::kMsrd);
  }

  // For a reply.
  constexpr Reply reply() const { return static_cast<Reply>(bits_ & 0x0F); }
  constexpr StationType station_type() const { return static_cast<StationType>(bits_ >> 4 & 3); }
  constexpr bool is_refusal() const {
    return is_one_of(Reply::kUserError, Reply::kNoResources, Reply::kSapNotEnabled,
                     Reply::kNotReceivedDataLow, Reply::kNotReceivedDataHigh);
  }

  // "SRD-high", "DL", or "reserved".
  std::string_view name() const;

 private:
  template <typename... Codes>
  constexpr bool is_one_of(Codes... codes) const {
    return (((1U << static_cast<unsigned>(codes)) | ...) >> (bits_ & 0x0F) & 1U) != 0;
  }

  std::uint8_t bits_ = 0;
};

// A frame's fields. A token has only its addresses, and a short acknowledgement nothing.
struct Telegram {
  Delimiter delimiter = Delimiter::kSd1;
  Address da{};
  Address sa{};
  FunctionCode fc;
  std::optional<std::uint8_t> dsap;
  std::optional<std::uint8_t> ssap;
  Bytes data;  // after the address extensions

  bool is_token() const { return delimiter == Delimiter::kToken; }
  bool is_short_ack() const { return delimiter == Delimiter::kShortAck; }
  bool is_request() const { return fc.is_request(); }
};

inline std::uint8_t checksum(Bytes bytes) {
  // Eight bytes at a time, in four lanes with room for the carry.
  constexpr std::uint64_t kLanes = 0x00FF00FF00FF00FF;
  std::uint64_t lanes = 0;
  for (; bytes.size() >= 8; bytes = bytes.subspan(8)) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data(), sizeof word);
    lanes = (lanes + (word & kLanes) + (word >> 8 & kLanes)) & kLanes;
  }
  auto sum = static_cast<std::uint8_t>(lanes * 0x0001000100010001 >> 48);
  for (const std::uint8_t byte : bytes) sum = static_cast<std::uint8_t>(sum + byte);
  return sum;
}

// `frame` must be one that the framer found valid.
Telegram parse(Bytes frame);

// The addresses and function code of a damaged frame, where it is long enough. They may be wrong.
std::optional<Telegram> parse_damaged_header(Bytes frame);

// Appends the frame. SD1, SD2 or SD3 follows from the data's length, except that asking for SD2
// keeps eight bytes in SD2. Throws std::length_error past kMaxDataBytes.
void encode(const Telegram& telegram, ByteVector& out);

}  // namespace fieldtap::profibus
