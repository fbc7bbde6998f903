#include "daemon/capture/io/byte_input.h"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "daemon/base/descriptor.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline io {
namespace {

// Large enough to hide the system call, and small enough to stay in the processor's cache.
constexpr std::size_t kReadSize = 128 * 1024;
constexpr std::size_t kPageSize = 4096;
constexpr int kPipeWaitMs = 50;
constexpr std::string_view kGzipMagic = "\x1F\x8B\x08";
constexpr std::string_view kZstdMagic = "\x28\xB5\x2F\xFD";
// A skippable frame, with which pzstd starts its files.
constexpr std::string_view kPzstdMagic = "\x50\x2A\x4D\x18";

base::Descriptor open_for_reading(const std::string& path, const std::string& name) {
  if (path == "-") return base::Descriptor(::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0));
  // Without O_NONBLOCK, opening a named pipe would wait for its writer.
  constexpr int kFlags = O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  base::Descriptor file(::open(path.c_str(), kFlags));
  // The recorder may have compressed it since it was listed.
  if (!file && errno == ENOENT && path.ends_with("Z.pcapng"))
    file = base::Descriptor(::open((path + ".zst").c_str(), kFlags));
  if (!file) {
    const int error = errno;
    throw UserError(fmt::format("{}: {}; check {}", name, base::describe_errno(error),
                                error == EACCES ? "its permissions" : "the path"));
  }
  if (::isatty(file.get()) != 0 && path != "/dev/stdin") {
    throw UserError(fmt::format("{0} is a port; listen to it with 'serve --serial {0}'", name));
  }
  return file;
}

}  // namespace

// The bytes as they are stored.
class ByteInput::Origin {
 public:
  explicit Origin(ByteVector content) : memory_(std::move(content)), size_(memory_.size()) {}

  Origin(base::Descriptor file, const std::string& name) : file_(std::move(file)) {
    struct stat status{};
    if (::fstat(file_.get(), &status) != 0) {
      throw UserError(fmt::format("{}: {}", name, base::describe_errno(errno)));
    }
    if (S_ISDIR(status.st_mode)) {
      throw UserError(fmt::format("{} is a folder; name a file", name));
    }
    if (S_ISREG(status.st_mode)) size_ = status.st_size;
  }

  std::size_t read(std::span<std::uint8_t> space) {
    const std::size_t size = file_ ? read_file(space) : read_memory(space);
    position_ += size;
    return size;
  }

  bool is_pipe() const { return !size_; }
  bool ended() const { return ended_; }
  int error() const { return error_; }
  std::uint64_t position() const { return position_; }
  std::optional<std::uint64_t> size() const { return size_; }

 private:
  std::size_t read_memory(std::span<std::uint8_t> space) {
    const std::size_t size = std::min<std::size_t>(space.size(), memory_.size() - position_);
    std::copy_n(memory_.data() + position_, size, space.data());
    ended_ = size == 0;
    return size;
  }

  std::size_t read_file(std::span<std::uint8_t> space) {
    pollfd waiting{.fd = file_.get(), .events = POLLIN};
    if (is_pipe() && ::poll(&waiting, 1, kPipeWaitMs) <= 0) return 0;
    const ssize_t size = ::read(file_.get(), space.data(), space.size());
    if (size > 0) return size;
    if (size < 0 && (errno == EINTR || errno == EAGAIN)) return 0;
    error_ = size < 0 ? errno : 0;
    ended_ = true;
    return 0;
  }

  base::Descriptor file_;
  ByteVector memory_;
  std::optional<std::uint64_t> size_;
  std::uint64_t position_ = 0;
  bool ended_ = false;
  int error_ = 0;
};

class ByteInput::Unpacker {
 public:
  virtual ~Unpacker() = default;
  virtual std::size_t read(Origin& origin, std::span<std::uint8_t> space) = 0;
  virtual std::string_view name() const = 0;

  bool ended() const { return ended_; }
  std::string_view fault() const { return fault_; }

 protected:
  void end(std::string_view fault) {
    if (!std::exchange(ended_, true)) fault_ = fault;
  }

 private:
  bool ended_ = false;
  std::string_view fault_;
};

class ByteInput::Unzstd final : public Unpacker {
 public:
  explicit Unzstd(Bytes first) : packed_(std::max(kReadSize, first.size())) {
    if (!stream_) throw std::bad_alloc();
    std::ranges::copy(first, packed_.begin());
    in_ = {packed_.data(), first.size(), 0};
  }

  std::size_t read(Origin& origin, std::span<std::uint8_t> space) override {
    if (in_.pos == in_.size && !overflowed_) in_ = {packed_.data(), origin.read(packed_), 0};
    ZSTD_outBuffer out{space.data(), space.size(), 0};
    while (out.pos < out.size && !ended()) {
      // Frames may follow each other, with or without padding.
      while (!in_frame_ && in_.pos < in_.size && packed_[in_.pos] == 0) ++in_.pos;
      if (in_.pos == in_.size && !(in_frame_ && std::exchange(overflowed_, false))) break;
      const std::size_t result = ZSTD_decompressStream(stream_.get(), &out, &in_);
      if (ZSTD_isError(result) != 0) end("is damaged, or needs over 128 MB,");
      in_frame_ = result != 0;
    }
    overflowed_ = out.pos == out.size;
    if (origin.ended() && !overflowed_) end(in_frame_ ? "is cut short" : "");
    return out.pos;
  }

  std::string_view name() const override { return "zstd"; }

 private:
  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> stream_{ZSTD_createDCtx(),
                                                                  &ZSTD_freeDCtx};
  ByteVector packed_;
  ZSTD_inBuffer in_{};
  bool in_frame_ = false;
  bool overflowed_ = false;
};

class ByteInput::Gunzip final : public Unpacker {
 public:
  explicit Gunzip(Bytes first) : packed_(std::max(kReadSize, first.size())) {
    if (inflateInit2(&stream_, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
    std::ranges::copy(first, packed_.begin());
    offer(first.size());
  }
  ~Gunzip() override { inflateEnd(&stream_); }
  Gunzip(const Gunzip&) = delete;
  Gunzip& operator=(const Gunzip&) = delete;

  std::size_t read(Origin& origin, std::span<std::uint8_t> space) override {
    // Output that did not fit last time needs no further input, and must not wait for any.
    if (stream_.avail_in == 0 && !overflowed_) offer(origin.read(packed_));
    stream_.next_out = space.data();
    stream_.avail_out = static_cast<uInt>(space.size());
    unpack();
    overflowed_ = stream_.avail_out == 0;
    if (origin.ended() && !overflowed_) end(in_member_ ? "is cut short" : "");
    return space.size() - stream_.avail_out;
  }

  std::string_view name() const override { return "gzip"; }

 private:
  void offer(std::size_t size) {
    stream_.next_in = packed_.data();
    stream_.avail_in = static_cast<uInt>(size);
  }

  void unpack() {
    while (stream_.avail_out > 0) {
      // Members may follow each other, with or without padding.
      for (; !in_member_ && stream_.avail_in > 0 && *stream_.next_in == 0; --stream_.avail_in) {
        ++stream_.next_in;
      }
      if (!in_member_ && stream_.avail_in == 0) return;
      in_member_ = true;
      const int result = inflate(&stream_, Z_NO_FLUSH);
      if (result == Z_BUF_ERROR) return;
      if (result == Z_STREAM_END) {
        inflateReset(&stream_);
        in_member_ = false;
      } else if (result != Z_OK) {
        return end("is damaged");
      }
    }
  }

  z_stream stream_{};
  ByteVector packed_;
  bool in_member_ = false;
  bool overflowed_ = false;
};

ByteInput::ByteInput(const std::string& path)
    : name_(path == "-" ? "standard input" : printable(path, 1000)),
      path_(path == "-" ? "" : path),
      origin_(std::make_unique<Origin>(open_for_reading(path, name_), name_)),
      pipe_(origin_->is_pipe()) {}

ByteInput::ByteInput(std::string name, ByteVector content)
    : name_(std::move(name)), origin_(std::make_unique<Origin>(std::move(content))) {}

ByteInput::~ByteInput() = default;

std::optional<std::string> ByteInput::seekable_path() const {
  if (path_.empty() || pipe_ || unpacker_) return std::nullopt;
  return path_;
}

// Puts what is buffered right before a page boundary, with room for a read behind it. The kernel's
// copy is several times slower on some processors when it starts a little past one.
void ByteInput::make_room() {
  const std::size_t kept = end_ - begin_;
  if (kept > kPageSize && begin_ < kPageSize) {
    // Nothing much was used, and a long record on a slow pipe must not be moved for every read.
    if (buffer_.size() < end_ + kReadSize) buffer_.resize(end_ + kReadSize);
    return;
  }
  if (buffer_.size() < kept + kPageSize + kReadSize) buffer_.resize(kept + kPageSize + kReadSize);
  const std::size_t begin = -reinterpret_cast<std::uintptr_t>(buffer_.data() + kept) % kPageSize;
  if (begin != begin_) std::memmove(buffer_.data() + begin, buffer_.data() + begin_, kept);
  begin_ = begin;
  end_ = begin + kept;
}

bool ByteInput::fill() {
  if (ended_) return false;
  make_room();
  const std::size_t before = end_;
  end_ += read_some(std::span(buffer_).subspan(end_, kReadSize));
  if (!packing_known_) look_for_packing();
  return end_ > before;
}

std::size_t ByteInput::read_some(std::span<std::uint8_t> space) {
  const std::size_t size = unpacker_ ? unpacker_->read(*origin_, space) : origin_->read(space);
  ended_ = unpacker_ ? unpacker_->ended() : origin_->ended();
  if (origin_->error() != 0) {
    fault_ = fmt::format("{}: reading failed at byte {} ({}); what came before was read", name_,
                         origin_->position(), base::describe_errno(origin_->error()));
  } else if (unpacker_ && !unpacker_->fault().empty()) {
    fault_ = fmt::format(
        "{}: the {} stream {} after {} unpacked bytes; copy the file again to get the rest", name_,
        unpacker_->name(), unpacker_->fault(), offset_ + buffered().size() + size);
  }
  return size;
}

void ByteInput::look_for_packing() {
  const std::string_view head = offset_ == 0 ? text_of(buffered()) : "-";
  if (head.starts_with(kGzipMagic)) {
    unpacker_ = std::make_unique<Gunzip>(buffered());
  } else if (head.starts_with(kZstdMagic) || head.starts_with(kPzstdMagic)) {
    unpacker_ = std::make_unique<Unzstd>(buffered());
  }
  packing_known_ = unpacker_ || !(kGzipMagic.starts_with(head) || kZstdMagic.starts_with(head) ||
                                  kPzstdMagic.starts_with(head));
  if (!unpacker_) return;
  begin_ = end_ = 0;
  end_ = read_some(std::span(buffer_).first(kReadSize));
}

Bytes ByteInput::peek(std::size_t size) {
  while ((buffered().size() < size || !packing_known_) && !ended_) fill();
  return buffered().first(std::min(size, buffered().size()));
}

std::optional<double> ByteInput::progress() const {
  const auto size = origin_->size();
  if (!size) return std::nullopt;
  if (origin_->position() >= *size) return 1.0;
  return static_cast<double>(origin_->position()) / static_cast<double>(*size);
}

}  // namespace fieldtap::capture::inline io
