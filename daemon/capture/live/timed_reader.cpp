#include "daemon/capture/live/timed_reader.h"

#include <cerrno>

#include <fcntl.h>

#include "daemon/capture/descriptor.h"
#include "decoders/error.h"

namespace fieldtap {

TimedReader::TimedReader(int descriptor) : buffer_(std::size_t{64} * 1024) {
  const int copy = ::fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
  if (copy < 0) throw UserError(describe_errno(errno) + "; raise the limit with 'ulimit -n'");
  stream_.assign(copy);
  stream_.non_blocking(true);
}

Bytes TimedReader::read() {
  namespace asio = boost::asio;
  if (!waiting_) {
    waiting_ = true;
    context_.restart();
    stream_.async_wait(asio::posix::stream_descriptor::wait_read,
                       [this](const boost::system::error_code&) { waiting_ = false; });
  }
  context_.run_one_for(std::chrono::milliseconds{50});
  // A terminal hands over 4 KiB at a time.
  constexpr std::size_t kFullRead = 2048;
  std::size_t size = 0;
  for (std::size_t last = kFullRead; last >= kFullRead && size < buffer_.size(); size += last) {
    last = stream_.read_some(asio::buffer(buffer_) + size, error_);
  }
  if (error_ == asio::error::would_block || error_ == asio::error::interrupted) error_.clear();
  return Bytes(buffer_).first(size);
}

}  // namespace fieldtap
