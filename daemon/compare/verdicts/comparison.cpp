#include "daemon/compare/verdicts/comparison.h"

#include <cctype>

#include <fmt/format.h>

#include "decoders/base/enum_names.h"
#include "decoders/base/time.h"

namespace fieldtap::compare::inline verdicts {
namespace {

constexpr auto kQuantityNames = std::to_array<std::string_view>({"max_rotation",
                                                                 "hold_time",
                                                                 "ttr",
                                                                 "starvation",
                                                                 "response",
                                                                 "port_period",
                                                                 "member",
                                                                 "bit_rate",
                                                                 "rate",
                                                                 "load",
                                                                 "service_time",
                                                                 "idle_rotation",
                                                                 "mean_rotation",
                                                                 "rotation_sd",
                                                                 "rotation_distribution",
                                                                 "mean_wait",
                                                                 "wait_sd",
                                                                 "miss_probability",
                                                                 "arbitration_cost",
                                                                 "other_arbitration_cost",
                                                                 "mean_update",
                                                                 "worst_update"});
static_assert(kQuantityNames.size() == static_cast<int>(Quantity::kWorstUpdate) + 1);
constexpr auto kUnitNames = std::to_array<std::string_view>({"us", "/s", "share", ""});

}  // namespace

std::string_view name(Quantity quantity) { return kQuantityNames[static_cast<int>(quantity)]; }
std::string_view name(Unit unit) { return kUnitNames[static_cast<int>(unit)]; }

std::optional<Quantity> parse_quantity(std::string_view text) {
  return find_name<Quantity>(kQuantityNames, text);
}
std::optional<Unit> parse_unit(std::string_view text) { return find_name<Unit>(kUnitNames, text); }
std::optional<Model> parse_model(std::string_view text) {
  return find_name<Model>(models::kModelNames, text);
}

std::string title(Quantity quantity) {
  std::string words(name(quantity));
  std::ranges::replace(words, '_', ' ');
  return words;
}

Unit unit_of(Quantity quantity) {
  using enum Quantity;
  if (quantity == kRate || quantity == kBitRate) return Unit::kPerSecond;
  if (quantity == kLoad || quantity == kRotationDistribution || quantity == kMissProbability)
    return Unit::kShare;
  return quantity == kMember ? Unit::kCount : Unit::kMicroseconds;
}

measure::Occurrences times_above(const measure::Timeline& trend, Duration limit, Count count) {
  measure::Occurrences times{std::max<Count>(count, 1)};
  for (const auto& [start, values] : trend.slots()) {
    if (values.max() > limit) times += {0, start, start + trend.step()};
  }
  return times;
}

std::string value_text(double value, Unit unit) {
  if (unit == Unit::kMicroseconds) return to_string(from_seconds(value / 1e6));
  if (unit == Unit::kShare) return fmt::format("{:.3g} %", 100 * value);
  return value < 1000 ? fmt::format("{:.3g}{}", value, name(unit))
                      : fmt::format("{:.0f}{}", value, name(unit));
}

std::string sender_text(Protocol protocol, Address station) {
  return fmt::format("{} {}", traits(protocol).sender, address_text(protocol, station));
}

std::string queue_text(Protocol protocol, std::optional<Address> station, int priority) {
  const std::string owner = station ? sender_text(protocol, *station) + "'s" : "the";
  if (traits(protocol).lowest_priority > 1) return fmt::format("{} priority-{}", owner, priority);
  return fmt::format("{} {}-priority", owner, priority == 0 ? "high" : "low");
}

std::string capitalised(std::string text) {
  if (!text.empty()) text[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(text[0])));
  return text;
}

}  // namespace fieldtap::compare::inline verdicts
