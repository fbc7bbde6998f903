#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "decoders/mvb/telegram.h"

// The 16-bit words by which a master polls for events and watches over its devices.
namespace fieldtap::mvb {

// The reply to F_code 15.
struct DeviceStatus {
  static constexpr std::uint16_t kAdministrator = 0x4000;
  static constexpr std::uint16_t kGateway = 0x2000;
  static constexpr std::uint16_t kMessages = 0x1000;
  static constexpr std::uint16_t kKeyBits = 0x0C00;
  static constexpr std::uint16_t kConfigured = 0x0200;
  static constexpr std::uint16_t kIsMaster = 0x0100;
  static constexpr std::uint16_t kTrustsLineA = 0x0080;
  static constexpr std::uint16_t kOtherLineDisturbed = 0x0040;
  static constexpr std::uint16_t kSystemFault = 0x0020;
  static constexpr std::uint16_t kDeviceFault = 0x0010;
  static constexpr std::uint16_t kForced = 0x0004;
  static constexpr std::uint16_t kNotReady = 0x0002;
  static constexpr std::uint16_t kFaults = kDeviceFault | kSystemFault | kNotReady | kForced;

  std::uint16_t bits = 0;

  constexpr bool has(std::uint16_t mask) const { return (bits & mask) != 0; }
  constexpr bool is_master() const { return has(kAdministrator) && has(kIsMaster); }
  // The standard's abbreviations: "BA,ACT,MAS,LAT".
  std::string names() const;
};

// The reply to F_code 8.
struct MastershipReply {
  std::uint16_t bits = 0;

  constexpr bool accepted() const { return (bits & 0x8000) != 0; }
  constexpr std::uint16_t configuration_key() const { return bits & 0x7FFF; }
};

// The 12 bits of F_code 9.
struct GeneralEvent {
  bool new_round = true;
  int priority = 0;  // 0 is high, 1 is low

  // The bits that say neither. 0x200 may tell the devices not to answer yet; that is unverified.
  static constexpr std::uint16_t kOtherBits = 0xE0F;

  static constexpr GeneralEvent from(Request request) {
    return {(request.address & 0x100) != 0, (request.address & 0x0F0) == 0 ? 0 : 1};
  }
  constexpr Request request() const {
    return {FCode::kGeneralEvent,
            static_cast<std::uint16_t>((new_round ? 0x100 : 0) | priority << 4)};
  }
};

// The 12 bits of F_code 13: the devices whose lowest `bits` address bits equal `value`.
struct EventGroup {
  int bits = 0;  // up to 11
  std::uint16_t value = 0;

  static constexpr EventGroup from(Request request) {
    const int ones = std::countl_one(static_cast<std::uint16_t>(request.address << 4));
    const int bits = ones < 11 ? 11 - ones : 0;
    return {bits, static_cast<std::uint16_t>(request.address & ((1 << bits) - 1))};
  }
  constexpr Request request() const {
    return {FCode::kGroupEvent,
            static_cast<std::uint16_t>((kMaxAddress << (bits + 1) | value) & kMaxAddress)};
  }
  constexpr bool contains(Address device) const {
    return (number(device) & ((1U << bits) - 1)) == value;
  }
};

}  // namespace fieldtap::mvb
