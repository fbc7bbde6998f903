#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include <gtest/gtest.h>

#include "decoders/base/bytes.h"

namespace fieldtap::test {

// Reads pairs of hex digits and ignores everything between them.
ByteVector hex(std::string_view text);

std::string read_file(const std::filesystem::path& path);

// A file of this project.
std::filesystem::path source_path(std::string_view relative);

// A file of the outside material, which is not part of the project and may be missing.
std::filesystem::path outside_path(std::string_view relative);

#define SKIP_WITHOUT(path) \
  if (!std::filesystem::exists(path)) GTEST_SKIP() << "skipped: " << (path) << " is not there"

// A new folder that is removed with everything in it.
class TempDir {
 public:
  TempDir();
  ~TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;

  const std::filesystem::path& path() const { return path_; }
  // Returns the new file's path.
  std::string write(std::string_view name, std::string_view content) const;
  std::string write(std::string_view name, Bytes content) const;

 private:
  std::filesystem::path path_;
};

}  // namespace fieldtap::test
