#pragma once

#include <concepts>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace fieldtap::inline basics {

using Count = std::uint64_t;
using Bytes = std::span<const std::uint8_t>;
using ByteVector = std::vector<std::uint8_t>;

// The caller has checked that `bytes` reaches past the value.
template <std::unsigned_integral T>
constexpr T load_big_endian(Bytes bytes, std::size_t offset = 0) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < sizeof(T); ++i) value = value << 8 | bytes[offset + i];
  return static_cast<T>(value);
}

template <std::unsigned_integral T>
constexpr T load_little_endian(Bytes bytes, std::size_t offset = 0) {
  std::uint64_t value = 0;
  for (std::size_t i = sizeof(T); i-- > 0;) value = value << 8 | bytes[offset + i];
  return static_cast<T>(value);
}

template <std::unsigned_integral T>
void append_big_endian(ByteVector& out, T value) {
  for (std::size_t i = sizeof(T); i-- > 0;)
    out.push_back(static_cast<std::uint8_t>(value >> 8 * i));
}

template <std::unsigned_integral T>
void append_little_endian(ByteVector& out, T value) {
  for (std::size_t i = 0; i < sizeof(T); ++i)
    out.push_back(static_cast<std::uint8_t>(value >> 8 * i));
}

// Upper-case hex without separators.
inline void append_hex(std::string& out, Bytes bytes) {
  out.resize(out.size() + 2 * bytes.size());
  char* digit = out.data() + out.size() - 2 * bytes.size();
  for (const std::uint8_t byte : bytes) {
    *digit++ = "0123456789ABCDEF"[byte >> 4];
    *digit++ = "0123456789ABCDEF"[byte & 0x0F];
  }
}

inline std::string to_hex(Bytes bytes) {
  std::string text;
  append_hex(text, bytes);
  return text;
}

}  // namespace fieldtap::inline basics
