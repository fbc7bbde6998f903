#pragma once

#include <chrono>
#include <cstddef>

#include <boost/system/error_code.hpp>

#include "daemon/base/descriptor.h"
#include "decoders/base/bytes.h"

namespace fieldtap::capture::inline live {

// Reads a port or a socket, and waits only so long.
class TimedReader {
 public:
  static constexpr std::chrono::milliseconds kLongestWait{50};

  // It reads through a copy of the descriptor. Throws UserError.
  explicit TimedReader(int descriptor);

  // Everything that is waiting, so that it all gets one stamp. It lasts until the next call.
  Bytes read(std::chrono::nanoseconds wait = kLongestWait);
  // Set once the other end has gone.
  const boost::system::error_code& error() const { return error_; }

 private:
  base::Descriptor file_;
  ByteVector buffer_;
  boost::system::error_code error_;
};

}  // namespace fieldtap::capture::inline live
