#include "decoders/line/line_code.h"

#include <algorithm>
#include <array>

#include "decoders/base/error.h"
#include "decoders/line/mbp_line.h"
#include "decoders/line/mvb_line.h"
#include "decoders/line/profibus_line.h"

namespace fieldtap::line {
namespace {

const LineCode* find_line_code(Protocol protocol, std::optional<BitRate> rate) {
  const LineCode* found = nullptr;
  for (const LineCode* code : all_line_codes()) {
    if (code->protocol != protocol) continue;
    if (found == nullptr || (rate && std::ranges::count(code->rates, *rate) > 0)) found = code;
  }
  return found;
}

}  // namespace

std::span<const LineCode* const> all_line_codes() {
  static const std::array codes{
      &mvb_line_code(),
      &profibus_line_code(),
      &h1_line_code(),
      &pa_line_code(),
  };
  return codes;
}

const LineCode& line_code_for(Protocol protocol, std::optional<BitRate> rate) {
  if (const LineCode* code = find_line_code(protocol, rate)) return *code;
  throw UserError(std::string(title(protocol)) + " cannot be read or written as logic samples");
}

bool is_undersampled(const StreamInfo& stream) {
  if (!stream.sample_rate || !stream.bit_rate) return false;
  const LineCode* code = find_line_code(stream.protocol, stream.bit_rate);
  return code != nullptr && *stream.sample_rate < 0.999 * code->safe_sample_rate(*stream.bit_rate);
}

}  // namespace fieldtap::line
