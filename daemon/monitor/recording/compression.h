#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "daemon/base/descriptor.h"

struct ZSTD_CCtx_s;

namespace fieldtap::monitor::inline recording {

inline constexpr std::string_view kCompressedSuffix = ".zst";
// Of a hidden file that a Compression has not finished.
inline constexpr std::string_view kPartSuffix = ".part";

// Turns one file into FILE.zst, a slice at a time. Whenever the power fails, one of the two is
// whole. It throws std::system_error.
class Compression {
 public:
  static constexpr std::size_t kSlice = 256 * 1024;

  explicit Compression(std::string path);
  ~Compression();
  Compression(const Compression&) = delete;
  Compression& operator=(const Compression&) = delete;

  // Returns true once the new file has taken the old one's place.
  bool step();
  std::uint64_t written() const { return written_; }

 private:
  std::string path_;
  std::string part_;
  base::Descriptor from_;
  base::Descriptor to_;
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
  std::int64_t left_ = 0;
  std::uint64_t written_ = 0;
};

[[noreturn]] void throw_file_error(int error, const std::string& path);
// Returns 0, or errno.
int write_all(const base::Descriptor& file, Bytes bytes);
// Makes the names in it proof against a power cut.
void sync_folder(const std::string& folder);

}  // namespace fieldtap::monitor::inline recording
