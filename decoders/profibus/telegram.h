#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string_view>

#include "decoders/base/bytes.h"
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
// In an address byte: extension bytes follow the header.
inline constexpr std::uint8_t kExtendedAddress = 0x80;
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
  std::uint8_t sum = 0;
  if (bytes.size() < 8) {
    for (const std::uint8_t byte : bytes) sum = static_cast<std::uint8_t>(sum + byte);
    return sum;
  }
  // Eight sums at once. The first word gives only the bytes that do not fill one.
  using Sums = std::uint8_t __attribute__((vector_size(8)));
  const auto word_at = [](const std::uint8_t* at) {
    Sums word;
    std::memcpy(&word, at, sizeof word);
    return word;
  };
  static constexpr std::array<std::uint8_t, 16> kMasks{255, 255, 255, 255, 255, 255, 255, 255};
  const std::size_t odd = bytes.size() % 8;
  Sums sums = word_at(bytes.data()) & word_at(&kMasks[8 - odd]);
  for (std::size_t at = odd; at < bytes.size(); at += 8) sums += word_at(&bytes[at]);
  constexpr std::uint64_t kLanes = 0x00FF00FF00FF00FF;
  const auto word = std::bit_cast<std::uint64_t>(sums);
  return static_cast<std::uint8_t>(((word & kLanes) + (word >> 8 & kLanes)) * 0x0001000100010001 >>
                                   48);
}

namespace detail {

inline std::size_t header_offset(Delimiter delimiter) {
  return delimiter == Delimiter::kSd2 ? 4 : 1;
}

inline void read_header(Bytes frame, Telegram& telegram) {
  const Bytes header = frame.subspan(header_offset(telegram.delimiter));
  telegram.da = Address{header[0] & 0x7FU};
  telegram.sa = Address{header[1] & 0x7FU};
  if (!telegram.is_token()) telegram.fc = FunctionCode{header[2]};
}

// Takes one address's extension bytes off the front of `data`.
inline void take_sap(std::uint8_t address, Bytes& data, std::optional<std::uint8_t>& sap) {
  constexpr std::uint8_t kSegmentAddress = 0x40;
  for (std::uint8_t last = address; (last & kExtendedAddress) != 0 && !data.empty();) {
    last = data.front();
    data = data.subspan(1);
    if ((last & kSegmentAddress) == 0) sap = last & 0x3F;
  }
}

}  // namespace detail

// `frame` must be one that the framer found valid. Inline, so that a caller pays only for the
// fields that it reads.
inline Telegram parse(Bytes frame) {
  Telegram telegram;
  telegram.delimiter = static_cast<Delimiter>(frame[0]);
  if (telegram.is_short_ack()) return telegram;
  detail::read_header(frame, telegram);
  if (telegram.is_token()) return telegram;
  const std::size_t header = detail::header_offset(telegram.delimiter);
  telegram.data = frame.subspan(header + 3, frame.size() - header - 5);
  detail::take_sap(frame[header], telegram.data, telegram.dsap);
  detail::take_sap(frame[header + 1], telegram.data, telegram.ssap);
  return telegram;
}

// The addresses and function code of a damaged frame, where it is long enough. They may be wrong.
std::optional<Telegram> parse_damaged_header(Bytes frame);

// Appends the frame. SD1, SD2 or SD3 follows from the data's length, except that asking for SD2
// keeps eight bytes in SD2. Throws std::length_error past kMaxDataBytes.
void encode(const Telegram& telegram, ByteVector& out);

}  // namespace fieldtap::profibus
