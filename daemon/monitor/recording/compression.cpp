#include "daemon/monitor/recording/compression.h"

#include <cerrno>
#include <filesystem>

#include <fcntl.h>
#include <zstd.h>

namespace fieldtap::monitor::inline recording {

void throw_file_error(int error, const std::string& path) {
  throw std::system_error(error, std::generic_category(), path);
}

int write_all(const base::Descriptor& file, Bytes bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written < 0) return errno;
    bytes = bytes.subspan(written);
  }
  return 0;
}

void sync_folder(const std::string& folder) {
  const base::Descriptor names(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (names) fsync(names.get());
}

Compression::Compression(std::string path)
    : path_(std::move(path)), context_(ZSTD_createCCtx(), &ZSTD_freeCCtx) {
  std::filesystem::path part = path_;
  part_ = part.replace_filename('.' + part.filename().string() + std::string(kPartSuffix));
  from_ = base::Descriptor(open(path_.c_str(), O_RDONLY | O_CLOEXEC));
  if (!from_) throw_file_error(errno, path_);
  to_ = base::Descriptor(open(part_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640));
  if (!to_) throw_file_error(errno, part_);
  left_ = static_cast<std::int64_t>(std::filesystem::file_size(path_));
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_checksumFlag, 1);
}

Compression::~Compression() { unlink(part_.c_str()); }

bool Compression::step() {
  ByteVector plain(kSlice);
  const ssize_t size = read(from_.get(), plain.data(), plain.size());
  if (size < 0) throw_file_error(errno, path_);
  const bool last = size == 0 || (left_ -= size) <= 0;
  ByteVector packed(ZSTD_CStreamOutSize());
  ZSTD_inBuffer in{plain.data(), static_cast<std::size_t>(size), 0};
  for (std::size_t left = 1; last ? left > 0 : in.pos < in.size;) {
    ZSTD_outBuffer out{packed.data(), packed.size(), 0};
    left = ZSTD_compressStream2(context_.get(), &out, &in, last ? ZSTD_e_end : ZSTD_e_continue);
    if (ZSTD_isError(left) != 0) throw_file_error(ENOMEM, part_);
    if (const int error = write_all(to_, Bytes(packed).first(out.pos)))
      throw_file_error(error, part_);
    written_ += out.pos;
  }
  if (!last) return false;
  const std::string done = path_ + std::string(kCompressedSuffix);
  if (fdatasync(to_.get()) != 0 || rename(part_.c_str(), done.c_str()) != 0)
    throw_file_error(errno, done);
  sync_folder(std::filesystem::path(done).parent_path());
  unlink(path_.c_str());
  return true;
}

}  // namespace fieldtap::monitor::inline recording
