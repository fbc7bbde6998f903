#include "decoders/profibus/pa_profile.h"

#include <algorithm>
#include <array>
#include <bit>
#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace fieldtap::profibus {
namespace {

constexpr std::size_t kAnalogBytes = 5;
constexpr std::size_t kDiscreteBytes = 2;
// The data types of an analog value, a float and a status, as a special identifier lists them.
constexpr std::array<std::uint8_t, 2> kAnalogTypes{0x08, 0x05};

bool lists_analog_value(const Configuration::Identifier& identifier) {
  const std::size_t lengths =
      (identifier.input_bytes > 0 ? 1U : 0U) + (identifier.output_bytes > 0 ? 1U : 0U);
  return identifier.bytes.size() >= 1 + lengths + kAnalogTypes.size() &&
         std::ranges::equal(identifier.bytes.subspan(1 + lengths, kAnalogTypes.size()),
                            kAnalogTypes);
}

// A positioner's types are those of its setpoint, and then those of its inputs.
bool has_readback(const Configuration::Identifier& identifier) {
  return identifier.output_bytes == kAnalogBytes && lists_analog_value(identifier) &&
         identifier.bytes.size() >= 7 &&
         std::ranges::equal(identifier.bytes.subspan(5, 2), kAnalogTypes);
}

PaValue analog_value(Bytes bytes) {
  return {std::bit_cast<float>(load_big_endian<std::uint32_t>(bytes)), bytes[4]};
}

}  // namespace

bool is_pa_status(const DiagnosisBlock& block) {
  return block.kind == DiagnosisBlock::Kind::kDevice && block.bytes.size() >= 8 &&
         block.bytes[1] == 0xFE && block.bytes[2] <= 1 && block.bytes[3] <= 3;
}

bool shows_pa_profile(const Diagnosis& diagnosis) {
  return diagnosis.ident >> 8 == 0x97 || std::ranges::any_of(diagnosis.blocks(), is_pa_status);
}

bool shows_pa_profile(const Configuration& configuration) {
  return std::ranges::any_of(configuration.identifiers, [](const auto& identifier) {
    return lists_analog_value(identifier) &&
           (identifier.input_bytes == kAnalogBytes || identifier.output_bytes == kAnalogBytes);
  });
}

std::string pa_diagnosis_text(const DiagnosisBlock& block) {
  constexpr std::array kBits{"electronics failed",
                             "mechanics failed",
                             "motor too hot",
                             "electronics too hot",
                             "memory error",
                             "measurement failed",
                             "not initialised",
                             "initialisation failed",
                             "zero point error",
                             "supply failed",
                             "configuration invalid",
                             "warm start",
                             "cold start",
                             "maintenance required",
                             "characteristic invalid",
                             "ident number violation",
                             "maintenance alarm",
                             "maintenance demanded",
                             "function check",
                             "invalid process condition"};
  const auto bits = load_little_endian<std::uint32_t>(block.bytes, 4);
  std::string text;
  for (std::size_t bit = 0; bit < kBits.size(); ++bit) {
    if ((bits >> bit & 1) != 0) text.append(text.empty() ? "" : "; ").append(kBits[bit]);
  }
  return text;
}

std::vector<PaValue> read_pa_values(Bytes inputs, Bytes configuration) {
  std::vector<PaValue> values;
  if (configuration.empty()) {
    if (inputs.size() % kAnalogBytes != 0) return values;
    for (; !inputs.empty(); inputs = inputs.subspan(kAnalogBytes))
      values.push_back(analog_value(inputs));
    return values;
  }
  const auto parsed = parse_configuration(configuration);
  if (!parsed || std::cmp_not_equal(parsed->input_bytes, inputs.size())) return values;
  for (const auto& identifier : parsed->identifiers) {
    const auto size = static_cast<std::size_t>(identifier.input_bytes);
    // A totalizer has up to two bytes of commands.
    const bool measures = size == kAnalogBytes && identifier.output_bytes <= 2;
    if (measures || (size >= kAnalogBytes && has_readback(identifier))) {
      values.push_back(analog_value(inputs));
    } else if (size == kDiscreteBytes && identifier.bytes[0] == 0x91) {
      values.push_back({static_cast<double>(inputs[0]), inputs[1]});
    }
    inputs = inputs.subspan(size);
  }
  return values;
}

std::string pa_status_text(std::uint8_t status) {
  // The classic codes and the condensed ones together.
  constexpr std::array<std::pair<int, std::string_view>, 24> kReasons{{
      {0x04, "configuration error"},     {0x08, "not connected"},
      {0x0C, "device failure"},          {0x10, "sensor failure"},
      {0x1C, "out of service"},          {0x20, "passivated"},
      {0x24, "maintenance alarm"},       {0x28, "process related"},
      {0x3C, "function check"},          {0x44, "last usable value"},
      {0x48, "substitute value"},        {0x4C, "initial value"},
      {0x50, "conversion not accurate"}, {0x60, "simulated value"},
      {0x64, "sensor calibration"},      {0x68, "maintenance demanded"},
      {0x78, "process related"},         {0x84, "parameters changed"},
      {0x88, "advisory alarm"},          {0x8C, "critical alarm"},
      {0xA0, "go to fail-safe"},         {0xA4, "maintenance required"},
      {0xA8, "maintenance demanded"},    {0xBC, "function check"},
  }};
  constexpr std::array kQualities{"bad", "uncertain", "good", "good in cascade"};
  constexpr std::array kLimits{"", ", at the low limit", ", at the high limit", ", constant"};
  std::string text = kQualities[status >> 6];
  const auto* const reason =
      std::ranges::find(kReasons, status & 0xFC, &std::pair<int, std::string_view>::first);
  if (reason != kReasons.end()) {
    text.append(", ").append(reason->second);
  } else if ((status & 0x3C) != 0) {
    text += fmt::format(", substatus {}", status >> 2 & 0x0F);
  }
  return text + kLimits[status & 3];
}

}  // namespace fieldtap::profibus
