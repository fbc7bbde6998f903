#include "decoders/description.h"

namespace fieldtap {

std::string flag_names(std::uint32_t bits, std::span<const FlagName> names) {
  std::string text;
  for (const auto& [mask, name] : names) {
    if ((bits & mask) == 0) continue;
    if (!text.empty()) text += ',';
    text += name;
  }
  return text.empty() ? "none" : text;
}

}  // namespace fieldtap
