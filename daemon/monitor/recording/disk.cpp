#include "daemon/monitor/recording/disk.h"

#include <algorithm>

#include <sys/stat.h>
#include <sys/statvfs.h>

#include "daemon/monitor/config/config.h"

namespace fieldtap::monitor::inline recording {

std::uint64_t Disk::reserve() const {
  return std::min(size / 4, std::clamp(size / 20, 8 * kMegabyte, 200 * kMegabyte));
}

std::optional<Disk> disk_of(const std::filesystem::path& path) {
  std::error_code ignored;
  auto existing = std::filesystem::absolute(path, ignored);
  struct stat status{};
  while (stat(existing.c_str(), &status) != 0 && existing.has_relative_path())
    existing = existing.parent_path();
  struct statvfs disk{};
  if (statvfs(existing.c_str(), &disk) != 0 || disk.f_blocks == 0) return std::nullopt;
  const std::uint64_t block = disk.f_frsize;
  return Disk{status.st_dev, block * disk.f_blocks, block * disk.f_bavail};
}

}  // namespace fieldtap::monitor::inline recording
