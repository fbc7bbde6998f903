#include "daemon/compare/comparison.h"

#include <cctype>

#include <fmt/format.h>

#include "daemon/measure/statistics/station_number.h"
#include "decoders/base/time.h"

namespace fieldtap::compare {

std::string value_text(double value, std::string_view unit) {
  if (unit == "us") return to_string(from_seconds(value / 1e6));
  if (unit == "share") return fmt::format("{:.3g} %", 100 * value);
  return value < 1000 ? fmt::format("{:.3g}{}", value, unit) : fmt::format("{:.0f}{}", value, unit);
}

std::string sender_text(Protocol protocol, Address station) {
  const char* const noun = protocol == Protocol::kProfibus ? "master"
                           : protocol == Protocol::kMvb    ? "device"
                                                           : "station";
  return fmt::format("{} {}", noun, measure::address_text(station));
}

std::string queue_text(Protocol protocol, std::optional<Address> station, int priority) {
  const std::string owner = station ? sender_text(protocol, *station) + "'s" : "the";
  if (protocol == Protocol::kH1 || protocol == Protocol::kTokenBus) {
    return fmt::format("{} priority-{}", owner, priority);
  }
  return fmt::format("{} {}-priority", owner, priority == 0 ? "high" : "low");
}

std::string capitalised(std::string text) {
  if (!text.empty()) text[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(text[0])));
  return text;
}

}  // namespace fieldtap::compare
