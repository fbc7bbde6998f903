#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "decoders/base/bytes.h"

namespace fieldtap::profibus {

// The largest vendor files are a few megabytes.
inline constexpr std::size_t kMaxGsdBytes = 16 << 20;
inline constexpr std::size_t kMaxGsdModules = 10'000;

// What a vendor's GSD file says about a device, as far as it helps to read the device's traffic.
struct Gsd {
  // A stretch of Set_Prm's user data.
  struct UserParameters {
    ByteVector preset;
    ByteVector adjustable;  // beside `preset`: the bits that a project may change
  };
  struct Module {
    std::string name;
    ByteVector configuration;
    UserParameters parameters;
  };
  // A text for one value of some bits of a device diagnosis, counted from after the block's header.
  struct DiagnosisText {
    std::optional<std::uint8_t> dpv1_type;  // set where it is for one type of status or alarm only
    std::uint16_t first_bit = 0;
    std::uint16_t last_bit = 0;
    std::uint32_t value = 0;
    std::string text;
  };

  std::uint16_t ident = 0;
  std::string vendor;
  std::string model;
  int first_slot = 0;  // the number that the vendor gives the first module
  UserParameters parameters;
  std::vector<Module> modules;
  std::vector<DiagnosisText> device_texts;
  std::map<int, std::string> channel_texts;  // by error code
  // Lines that were skipped, each with its place and cause.
  std::vector<std::string> warnings;
};

// By ident number. Devices of one family often share theirs.
using GsdLibrary = std::multimap<std::uint16_t, Gsd>;

// Takes the file's bytes in any encoding that to_utf8 reads. `name` is for messages. Throws
// UserError for a file that describes no device.
Gsd parse_gsd(std::string_view file, const std::string& name);

}  // namespace fieldtap::profibus
