#pragma once

#include <cstddef>
#include <cstdint>

#include "daemon/capture/stream/byte_stream.h"

namespace fieldtap::capture::inline live {

// Undoes PARMRK, however the reads are cut: FF 00 X is a bad character X, and FF FF a good FF.
class ErrorMarks {
 public:
  // So many bytes come first that were received without marks.
  explicit ErrorMarks(std::size_t unmarked = 0) : unmarked_(unmarked) {}

  // The result has no arrival, and lasts until the next call.
  Reading undo(Bytes marked);

 private:
  enum class State : std::uint8_t { kPlain, kAfterFf, kAfterMark };

  std::size_t unmarked_;
  State state_ = State::kPlain;
  ByteVector bytes_;
  ByteVector errors_;
};

}  // namespace fieldtap::capture::inline live
