#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace fieldtap::monitor::inline recording {

struct Disk {
  std::uint64_t device = 0;
  std::uint64_t size = 0;
  std::uint64_t free = 0;  // for an ordinary user

  // What the recordings leave free, for the history and the rest of the system.
  std::uint64_t reserve() const;
};

// The one that holds this path, or would. Empty if it does not tell its size.
std::optional<Disk> disk_of(const std::filesystem::path& path);

}  // namespace fieldtap::monitor::inline recording
