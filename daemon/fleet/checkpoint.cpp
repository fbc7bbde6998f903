#include "daemon/fleet/checkpoint.h"

#include <cerrno>
#include <cstdio>

#include <fcntl.h>
#include <fmt/format.h>
#include <google/protobuf/io/gzip_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl.h>

#include "daemon/base/descriptor.h"
#include "daemon/base/log.h"
#include "decoders/base/error.h"
#include "decoders/base/time.h"

namespace fieldtap::fleet {
namespace {

namespace io = google::protobuf::io;

constexpr std::uint32_t kCheckpointVersion = 1;

// Returns an errno, or zero.
int write_parts(int descriptor, const CheckpointSource& source) {
  io::FileOutputStream file(descriptor);
  io::GzipOutputStream::Options options;
  options.compression_level = Z_BEST_SPEED;
  io::GzipOutputStream packed(&file, options);
  bool written = true;
  const auto put = [&](const v1::FleetCheckpoint& part) {
    written = written && part.SerializeToZeroCopyStream(&packed);
  };
  source(put);
  v1::FleetCheckpoint last;
  last.set_version(kCheckpointVersion);
  last.set_written_ns(Time(std::chrono::system_clock::now()).time_since_epoch().count());
  put(last);
  if (!written || !packed.Close() || !file.Flush())
    return file.GetErrno() != 0 ? file.GetErrno() : EIO;
  return ::fsync(descriptor) == 0 ? 0 : errno;
}

}  // namespace

void write_checkpoint(const std::string& path, const CheckpointSource& source) {
  const std::string draft = path + ".new";
  const base::Descriptor file(
      ::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640));
  int error = file ? write_parts(file.get(), source) : errno;
  if (error == 0 && ::rename(draft.c_str(), path.c_str()) != 0) error = errno;
  if (error == 0) return;
  ::unlink(draft.c_str());
  throw std::system_error(error, std::generic_category(), path);
}

std::optional<v1::FleetCheckpoint> read_checkpoint(const std::string& path) {
  const base::Descriptor descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!descriptor && errno == ENOENT) return std::nullopt;
  if (!descriptor) {
    throw UserError(fmt::format("{}: {}; let this user read it, or give --cache another folder",
                                path, base::describe_errno(errno)));
  }
  io::FileInputStream file(descriptor.get());
  io::GzipInputStream packed(&file);
  v1::FleetCheckpoint checkpoint;
  if (!checkpoint.ParseFromZeroCopyStream(&packed) || packed.ZlibErrorCode() == Z_DATA_ERROR ||
      checkpoint.version() == 0) {
    base::log_warning("fleet", path + " is damaged, so the whole stream is read again");
    return std::nullopt;
  }
  if (checkpoint.version() > kCheckpointVersion) {
    throw UserError(fmt::format(
        "{}: it is of version {}, and this fieldtap reads {}; upgrade it, or delete the file", path,
        checkpoint.version(), kCheckpointVersion));
  }
  return checkpoint;
}

}  // namespace fieldtap::fleet
