#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "decoders/base/bytes.h"

namespace fieldtap::token_bus {

enum class LlcKind : std::uint8_t {
  kOther,
  kUnnumberedInformation,  // type 1
  kAc0,                    // type 3, acknowledged connectionless
  kAc1,
};

struct LlcPdu {
  std::uint8_t dsap = 0;
  std::uint8_t ssap = 0;  // without the response bit
  bool response = false;
  LlcKind kind = LlcKind::kOther;
  bool poll_final = false;
  std::uint8_t control = 0;            // as it was heard; encoding uses it for kOther only
  std::optional<std::uint8_t> status;  // of a type 3 response
  Bytes data;

  bool is_type_3() const { return kind == LlcKind::kAc0 || kind == LlcKind::kAc1; }
  bool is_refusal() const { return status && (*status & 0x0F) != 0; }
};

// Empty where `data` is too short for the header.
std::optional<LlcPdu> parse_llc(Bytes data);
void encode(const LlcPdu& pdu, ByteVector& out);

// For either half of a status octet: "OK", "UN", or "unknown".
std::string_view status_name(unsigned nibble);

}  // namespace fieldtap::token_bus
