#include "decoders/sniffer/delimited.h"

#include <algorithm>

#include <boost/crc.hpp>

namespace fieldtap::sniffer {

std::uint16_t crc16(Bytes bytes) {
  return boost::crc<16, 0x1021, 0xFFFF, 0xFFFF, true, true>(bytes.data(), bytes.size());
}

bool ends_in_crc16(Bytes bytes) {
  return bytes.size() > 2 &&
         crc16(bytes.first(bytes.size() - 2)) == load_little_endian<std::uint16_t>(bytes.last(2));
}

std::optional<Bytes> Splitter::next(Bytes& input) {
  while (!input.empty()) {
    if (complete_) {
      piece_.clear();
      size_ = 0;
    }
    const auto end = std::ranges::find(input, delimiter_);
    size_ += end - input.begin();
    if (size_ <= longest_) piece_.insert(piece_.end(), input.begin(), end);
    complete_ = end != input.end();
    input = Bytes(complete_ ? end + 1 : end, input.end());
    if (!complete_ || size_ == 0) continue;
    if (size_ <= longest_) return piece_;
    unreadable_ += size_;
  }
  return std::nullopt;
}

}  // namespace fieldtap::sniffer
