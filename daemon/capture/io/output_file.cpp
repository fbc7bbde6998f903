#include "daemon/capture/io/output_file.h"

#include <cerrno>

#include <fcntl.h>
#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline io {

OutputFile::OutputFile(const std::string& path)
    : name_(path == "-" ? "standard output" : printable(path, 1000)),
      file_(path == "-"
                ? ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                : ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOCTTY, 0666)) {
  if (!file_) fail(errno);
  // A port would put the capture on its bus.
  if (::isatty(file_.get()) != 0) {
    throw UserError(fmt::format("{} is a terminal or port; write to a file or a pipe", name_));
  }
}

void OutputFile::write(Bytes bytes) {
  while (!bytes.empty()) {
    const ssize_t size = ::write(file_.get(), bytes.data(), bytes.size());
    if (size < 0 && errno != EINTR) fail(errno);
    if (size > 0) bytes = bytes.subspan(size);
  }
}

void OutputFile::close() {
  if (file_ && ::close(file_.release()) != 0) fail(errno);
}

void OutputFile::fail(int error) const {
  const bool full = error == ENOSPC || error == EDQUOT || error == EFBIG;
  throw UserError(fmt::format(
      "cannot write {}: {}; {}", name_, base::describe_errno(error),
      full ? "make room or write elsewhere" : "check that its folder exists and may be written"));
}

}  // namespace fieldtap::capture::inline io
