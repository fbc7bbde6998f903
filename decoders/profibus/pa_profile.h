#pragma once

// What the profile for process devices (PA) adds to DP, on either kind of line.

#include <cstdint>
#include <string>
#include <vector>

#include "decoders/profibus/dp.h"

namespace fieldtap::profibus {

// Each of these shows that a slave follows the profile.
bool is_pa_status(const DiagnosisBlock& block);
bool shows_pa_profile(const Diagnosis& diagnosis);
bool shows_pa_profile(const Configuration& configuration);

// The bits of DIAGNOSIS that are set in such a block.
std::string pa_diagnosis_text(const DiagnosisBlock& block);

// A measured value with its status byte.
struct PaValue {
  double value = 0;
  std::uint8_t status = 0;
};
// Where the `configuration` is unknown, inputs that divide into analog values are taken as those.
std::vector<PaValue> read_pa_values(Bytes inputs, Bytes configuration);

// "good, maintenance required".
std::string pa_status_text(std::uint8_t status);
constexpr bool is_bad_pa_status(std::uint8_t status) { return status < 0x40; }
// Neither its limit bits nor an alarm of the process say anything against the device.
constexpr bool is_sound_pa_status(std::uint8_t status) {
  return (status >= 0x80 && status < 0xA0) || status >= 0xC0;
}

}  // namespace fieldtap::profibus
