#pragma once

#include <chrono>
#include <cstddef>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>

#include "decoders/bytes.h"

namespace fieldtap {

// Reads a port or a socket, waiting 0.05 s at most.
class TimedReader {
 public:
  // It reads through a copy of the descriptor. Throws UserError.
  explicit TimedReader(int descriptor);

  // Everything that is waiting, so that it all gets one stamp. It lasts until the next call.
  Bytes read();
  // Set once the other end has gone.
  const boost::system::error_code& error() const { return error_; }

 private:
  boost::asio::io_context context_{1};
  boost::asio::posix::stream_descriptor stream_{context_};
  ByteVector buffer_;
  bool waiting_ = false;
  boost::system::error_code error_;
};

}  // namespace fieldtap
