#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace fieldtap {

// The values are those of fieldtap.v1.Protocol.
enum class Protocol : std::uint8_t { kProfibus = 1, kMvb = 2, kH1 = 3, kTokenBus = 4 };

// A station or device on any bus. The widest has 48 bits.
enum class Address : std::uint64_t {};

constexpr std::uint64_t number(Address address) { return static_cast<std::uint64_t>(address); }
// Lets fmt print an address as its number.
constexpr std::uint64_t format_as(Address address) { return number(address); }

// How a station comes to send.
enum class Access : std::uint8_t {
  // No token: one master polls every device.
  kPolled,
  // Anything while the hold time lasts, high priority first; one high message even when late.
  kHoldTime,
  // One message of each priority down to the token's. That moves a step lower after a rotation
  // shorter than the target, and a step higher after any other.
  kTokenPriority,
  // One message of each priority whose timer has not run out since its last turn.
  kTimerPriority,
};

// What differs between buses. General code asks this, and never which bus it has.
struct BusTraits {
  std::string_view name;                // as in `--bus` and in scenario files
  std::string_view title;               // as in a sentence
  std::string_view member = "station";  // what anything on the bus is called
  std::string_view sender = "station";  // and one that starts messages
  Access access = Access::kPolled;
  std::uint64_t highest_address = 0;  // of a sender
  int lowest_priority = 1;            // 0 is the highest; just two are called high and low
  // Process data is polled while the token is held, and not by a schedule of its own.
  bool polls_with_token = false;
  // Every frame is sent on two lines, and the bus's tracker follows both.
  bool two_lines = false;
  // Its characters are those of a UART, so a serial adapter can hear it.
  bool serial = false;
  // Null where an address is written as its number.
  std::string (*write_address)(Address) = nullptr;

  bool has_token() const { return access != Access::kPolled; }
  // One target rotation time governs all priorities.
  bool has_ttr() const { return access == Access::kHoldTime || access == Access::kTokenPriority; }
};

// Each bus's Codec holds its traits.
const BusTraits& traits(Protocol protocol);
inline std::string_view name(Protocol protocol) { return traits(protocol).name; }
inline std::string_view title(Protocol protocol) { return traits(protocol).title; }
// For a sentence: "12", or "F0-2E-15-6C-77-9B".
std::string address_text(Protocol protocol, Address address);
// The buses as `--bus` takes them: "profibus, mvb or h1".
std::string protocol_names();
// Ignores letter case. Throws UserError.
Protocol parse_protocol(std::string_view text);

}  // namespace fieldtap
