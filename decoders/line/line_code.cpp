#include "decoders/line/line_code.h"

#include <array>

#include "decoders/error.h"
#include "decoders/line/mvb_line.h"
#include "decoders/line/profibus_line.h"

namespace fieldtap::line {

std::span<const LineCode* const> all_line_codes() {
  static const std::array codes{
      &mvb_line_code(),
      &profibus_line_code(),
  };
  return codes;
}

const LineCode& line_code_for(Protocol protocol) {
  for (const LineCode* code : all_line_codes()) {
    if (code->protocol == protocol) return *code;
  }
  throw UserError(std::string(title(protocol)) + " cannot be read or written as logic samples");
}

bool is_undersampled(const StreamInfo& stream) {
  if (!stream.sample_rate || !stream.bit_rate) return false;
  for (const LineCode* code : all_line_codes()) {
    if (code->protocol != stream.protocol) continue;
    return *stream.sample_rate < 0.999 * code->safe_sample_rate(*stream.bit_rate);
  }
  return false;
}

}  // namespace fieldtap::line
