#pragma once

#include <cstdint>
#include <string_view>

namespace fieldtap {

// The values are those of fieldtap.v1.Protocol.
enum class Protocol : std::uint8_t { kProfibus = 1, kMvb = 2, kH1 = 3, kTokenBus = 4 };

// A station or device on any bus. The widest is the token bus's 48 bits.
enum class Address : std::uint64_t {};

constexpr std::uint64_t number(Address address) { return static_cast<std::uint64_t>(address); }
// Lets fmt print an address as its number.
constexpr std::uint64_t format_as(Address address) { return number(address); }

// As in `--bus` and in scenario files: "token-bus".
std::string_view name(Protocol protocol);
// As in a sentence: "PROFIBUS".
std::string_view title(Protocol protocol);
// Ignores letter case. Throws UserError.
Protocol parse_protocol(std::string_view text);

}  // namespace fieldtap
