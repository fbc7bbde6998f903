#include "decoders/token_bus/llc.h"

#include <algorithm>
#include <array>

namespace fieldtap::token_bus {
namespace {

constexpr std::uint8_t kPollFinal = 0x10;
// In the order of LlcKind, after kOther.
constexpr std::array<std::uint8_t, 3> kControls{0x03, 0x67, 0xE7};

}  // namespace

std::optional<LlcPdu> parse_llc(Bytes data) {
  if (data.size() < 3) return std::nullopt;
  LlcPdu pdu{.dsap = data[0],
             .ssap = static_cast<std::uint8_t>(data[1] & 0xFE),
             .response = (data[1] & 1) != 0,
             .control = data[2],
             .data = data.subspan(3)};
  const auto* found = std::ranges::find(kControls, pdu.control & ~kPollFinal);
  if (found == kControls.end()) return pdu;
  pdu.kind = static_cast<LlcKind>(found - kControls.begin() + 1);
  pdu.poll_final = (pdu.control & kPollFinal) != 0;
  if (pdu.is_type_3() && pdu.response && !pdu.data.empty()) {
    pdu.status = pdu.data[0];
    pdu.data = pdu.data.subspan(1);
  }
  return pdu;
}

void encode(const LlcPdu& pdu, ByteVector& out) {
  const int control =
      pdu.kind == LlcKind::kOther ? pdu.control : kControls[static_cast<int>(pdu.kind) - 1];
  out.push_back(pdu.dsap);
  out.push_back(static_cast<std::uint8_t>(pdu.ssap | (pdu.response ? 1 : 0)));
  out.push_back(static_cast<std::uint8_t>(control | (pdu.poll_final ? kPollFinal : 0)));
  if (pdu.status) out.push_back(*pdu.status);
  out.insert(out.end(), pdu.data.begin(), pdu.data.end());
}

std::string_view status_name(unsigned nibble) {
  constexpr std::array<std::string_view, 16> kNames{"OK", "RS", "", "NE", "NR", "UE", "PE", "IP",
                                                    "",   "UN", "", "",   "",   "",   "",   "IT"};
  const std::string_view known = kNames[nibble & 0x0F];
  return known.empty() ? "unknown" : known;
}

}  // namespace fieldtap::token_bus
