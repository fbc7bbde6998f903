#include "daemon/capture/live/timed_reader.h"

#include <algorithm>
#include <cerrno>

#include <boost/asio/error.hpp>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline live {

TimedReader::TimedReader(int descriptor)
    : file_(::fcntl(descriptor, F_DUPFD_CLOEXEC, 0)), buffer_(std::size_t{64} * 1024) {
  if (!file_) throw UserError(base::describe_errno(errno) + "; raise the limit with 'ulimit -n'");
  ::fcntl(file_.get(), F_SETFL, ::fcntl(file_.get(), F_GETFL) | O_NONBLOCK);
}

// A port wakes its thread a thousand times a second, so this makes two system calls where an
// io_context would make four.
Bytes TimedReader::read(std::chrono::nanoseconds wait) {
  // A terminal hands over 4 KiB at a time.
  constexpr ssize_t kFullRead = 2048;
  error_.clear();
  pollfd waiting{.fd = file_.get(), .events = POLLIN};
  const auto wait_ms = std::chrono::ceil<std::chrono::milliseconds>(wait).count();
  if (::poll(&waiting, 1, static_cast<int>(std::max<std::int64_t>(wait_ms, 0))) == 0) return {};
  std::size_t size = 0;
  for (ssize_t last = kFullRead; last >= kFullRead && size < buffer_.size();) {
    last = ::read(file_.get(), buffer_.data() + size, buffer_.size() - size);
    if (last > 0) {
      size += last;
    } else if (last == 0) {
      error_ = boost::asio::error::eof;
    } else if (errno != EAGAIN && errno != EINTR) {
      error_.assign(errno, boost::system::system_category());
    }
  }
  return Bytes(buffer_).first(size);
}

}  // namespace fieldtap::capture::inline live
