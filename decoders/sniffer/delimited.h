#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "decoders/base/bytes.h"

namespace fieldtap::sniffer {

// CRC-16/X-25, which both serial formats use.
std::uint16_t crc16(Bytes bytes);
// Whether the last two bytes are the little-endian CRC of those before.
bool ends_in_crc16(Bytes bytes);

// Cuts a byte stream at a delimiter, however its reads are cut.
class Splitter {
 public:
  Splitter(std::uint8_t delimiter, std::size_t longest)
      : delimiter_(delimiter), longest_(longest) {}

  // Takes bytes off `input` up to the next delimiter, and returns what stood before it. That lasts
  // until the next call. What is empty or too long is passed over.
  std::optional<Bytes> next(Bytes& input);
  // The piece returned last was not readable.
  void reject() { unreadable_ += piece_.size(); }
  std::uint64_t unreadable_bytes() const { return unreadable_; }
  // Since the last delimiter.
  std::size_t pending_bytes() const { return complete_ ? 0 : size_; }

 private:
  std::uint8_t delimiter_;
  std::size_t longest_;
  ByteVector piece_;
  std::size_t size_ = 0;  // counts on where piece_ stops
  bool complete_ = false;
  std::uint64_t unreadable_ = 0;
};

}  // namespace fieldtap::sniffer
