#pragma once

#include <optional>

#include "decoders/sniffer/delimited.h"
#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::sniffer {

// Reads the records in which MVB gateways forward process data: 7E 21, F_code, port, data, CRC, 7E.
class ProcessDataDecoder {
 public:
  ProcessDataDecoder();

  // Takes bytes off `input` up to the end of the next good record. It has no time, and its data
  // last until the next call.
  std::optional<Telegram> next(Bytes& input);

  const Splitter& splitter() const { return splitter_; }

 private:
  Splitter splitter_;
  ByteVector record_;
};

}  // namespace fieldtap::sniffer
