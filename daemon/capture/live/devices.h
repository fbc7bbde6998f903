#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "decoders/base/time.h"

namespace fieldtap::capture::inline live {

// Something that is plugged in and could listen to a bus.
struct Device {
  enum class Kind : std::uint8_t { kUsbSerial, kBuiltInSerial, kAnalyzer };

  Kind kind = Kind::kUsbSerial;
  std::string node;  // "/dev/ttyUSB0"
  // One that survives replugging: a port's path, or an analyzer's driver for sigrok. Else empty.
  std::string stable_name;
  std::string chip;  // empty if unknown
  std::string usb_id;
  std::string product;  // as it calls itself
  // A port's bit rate or an analyzer's sample rate, where the chip is known.
  std::optional<BitRate> top_rate;
  std::string caveat;  // about the chip, in sentences
};

// Reads ROOT/sys and the links in ROOT/dev. It opens no port, since that raises RTS, which can
// switch a transmitter on.
std::vector<Device> find_devices(const std::filesystem::path& root);

}  // namespace fieldtap::capture::inline live
