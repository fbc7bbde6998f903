#include "decoders/profibus/pa.h"

#include "decoders/h1/dlpdu.h"
#include "decoders/profibus/scanner.h"
#include "decoders/profibus/telegram.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::profibus {
namespace {

// A token and a short acknowledgement have no checksum and no end delimiter to leave out.
constexpr std::size_t pa_body_bytes(std::size_t telegram) {
  return telegram > 3 ? telegram - 2 : telegram;
}

}  // namespace

bool from_pa(Bytes body, ByteVector& out) {
  out.assign(body.begin(), body.end());
  if (body.empty()) return false;
  if (body.size() > 3) {
    out.push_back(checksum(body.subspan(body[0] == static_cast<int>(Delimiter::kSd2) ? 4 : 1)));
    out.push_back(kEndDelimiter);
  }
  return is_whole_telegram(out);
}

Bytes pa_body(Bytes telegram) { return telegram.first(pa_body_bytes(telegram.size())); }

Duration telegram_time(std::size_t bytes, BitRate rate) {
  if (rate != kPaRate) return wire_time(bytes, rate);
  return h1::wire_time(pa_body_bytes(bytes) + h1::kFcsBytes, rate);
}

}  // namespace fieldtap::profibus
