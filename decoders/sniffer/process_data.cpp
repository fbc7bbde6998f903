#include "decoders/sniffer/process_data.h"

namespace fieldtap::sniffer {
namespace {

constexpr std::uint8_t kPppFlag = 0x7E;
constexpr std::uint8_t kPppEscape = 0x7D;
constexpr std::uint8_t kProcessDataMark = 0x21;
constexpr std::size_t kProcessDataOverhead = 6;

void undo_ppp_escapes(Bytes bytes, ByteVector& out) {
  out.clear();
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const bool escaped = bytes[i] == kPppEscape && i + 1 < bytes.size();
    out.push_back(escaped ? static_cast<std::uint8_t>(bytes[++i] ^ 0x20) : bytes[i]);
  }
}

}  // namespace

ProcessDataDecoder::ProcessDataDecoder()
    : splitter_(kPppFlag, 2 * (mvb::kMaxDataBytes + kProcessDataOverhead)) {}

std::optional<Telegram> ProcessDataDecoder::next(Bytes& input) {
  while (const auto piece = splitter_.next(input)) {
    undo_ppp_escapes(*piece, record_);
    const Bytes record = record_;
    if (record.size() > kProcessDataOverhead && record[0] == kProcessDataMark) {
      const mvb::Request request{static_cast<mvb::FCode>(record[1]),
                                 load_big_endian<std::uint16_t>(record, 2)};
      const Bytes data = record.subspan(4, record.size() - kProcessDataOverhead);
      if (mvb::is_process_data(request.f_code) && request.address <= mvb::kMaxAddress &&
          data.size() == mvb::reply_size(request.f_code) && ends_in_crc16(record)) {
        return Telegram{.request = request, .data = data};
      }
    }
    splitter_.reject();
  }
  return std::nullopt;
}

}  // namespace fieldtap::sniffer
