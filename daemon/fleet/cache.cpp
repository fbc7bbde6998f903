#include "daemon/fleet/cache.h"

#include <cerrno>
#include <cstdlib>
#include <filesystem>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "daemon/report/build/bus.h"

namespace fieldtap::fleet {
namespace {

constexpr std::size_t kMinutesPerLook = 64;

// FNV-1a, which unlike std::hash is the same in every release.
std::uint64_t lasting_hash(std::string_view text) {
  std::uint64_t hash = 0xCBF29CE484222325;
  for (const char letter : text) hash = (hash ^ static_cast<std::uint8_t>(letter)) * 0x100000001B3;
  return hash;
}

std::string key_of(const v1::Bus& minute) {
  return fmt::format("{} {} {} {}", report::from_proto(minute.start()).time_since_epoch().count(),
                     report::from_proto(minute.end()).time_since_epoch().count(), minute.frames(),
                     minute.name());
}

[[noreturn]] void refuse_folder(const std::string& folder) {
  throw UserError(fmt::format("{}: {}; give --cache a folder that this user may write to", folder,
                              base::describe_errno(errno)));
}

std::string make_temporary_folder(std::string parent) {
  const char* const temporary = std::getenv("TMPDIR");
  if (parent.empty()) parent = temporary != nullptr && *temporary != '\0' ? temporary : "/var/tmp";
  std::string folder = parent + "/fieldtap-fleet-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) refuse_folder(parent);
  return folder;
}

}  // namespace

Cache::Cache(const CacheOptions& options, std::uint64_t memory) {
  namespace fs = std::filesystem;
  std::string folder =
      fmt::format("{}/fleet-{:016x}", options.directory, lasting_hash(options.view));
  const bool lasting = !options.directory.empty() && claim(folder);
  std::error_code ignored;
  if (lasting) {
    checkpoint_path_ = folder + "/checkpoint";
    checkpoint_ = read_checkpoint(checkpoint_path_);
    if (checkpoint_ && checkpoint_->no_room() > 0 && memory > checkpoint_->memory_budget()) {
      base::log_info("fleet", "there is more memory now, so the whole stream is read again");
      checkpoint_.reset();
    }
    if (!checkpoint_) {
      // The checkpoint goes first, so that it never stands beside a part of its minutes.
      fs::remove(checkpoint_path_, ignored);
      for (const auto& file : fs::directory_iterator(folder, ignored)) fs::remove(file, ignored);
    }
  } else {
    folder = make_temporary_folder(options.directory);
  }
  history_ = std::make_unique<monitor::History>(
      monitor::HistoryConfig{.file = folder + "/cache.sqlite",
                             .retention = std::chrono::days{36'500},
                             .budget = options.budget});
  // Removed once it is open, so that not even `kill -9` leaves it behind.
  if (!lasting) fs::remove_all(folder, ignored);
  if (checkpoint_) find_minutes_ahead();
}

bool Cache::claim(const std::string& folder) {
  if (::mkdir(folder.c_str(), 0750) != 0 && errno != EEXIST) refuse_folder(folder);
  lock_ = base::Descriptor(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!lock_) refuse_folder(folder);
  // In a folder such as /var/tmp, anyone could have made it.
  struct stat status{};
  if (::fstat(lock_.get(), &status) == 0 && status.st_uid == ::geteuid() &&
      ::flock(lock_.get(), LOCK_EX | LOCK_NB) == 0)
    return true;
  base::log_warning("fleet", folder +
                                 " is another process's or user's, so this one reads the whole "
                                 "stream and keeps nothing; give each its own --cache");
  return false;
}

void Cache::find_minutes_ahead() {
  ahead_.insert(checkpoint_->cached_ahead().begin(), checkpoint_->cached_ahead().end());
  try {
    for (std::int64_t id = checkpoint_->cached_minute_id();;) {
      const auto rows = history_->read([&](monitor::HistoryStore& store) {
        return store.rows_after(monitor::HistoryTable::kMinutes, id, kMinutesPerLook);
      });
      if (rows.empty()) return;
      for (const monitor::OutboxRow& row : rows) {
        if (v1::Bus minute; minute.ParseFromString(row.bytes)) ahead_.insert(key_of(minute));
      }
      id = rows.back().id;
    }
  } catch (const monitor::ApiError& error) {
    base::log_warning("fleet",
                      fmt::format("the cache may get some minutes twice: {}", error.what()));
  }
}

void Cache::add(v1::Bus minute) {
  if (ahead_.empty() || ahead_.extract(key_of(minute)).empty()) history_->add(std::move(minute));
}

void Cache::save(const CheckpointSource& totals) {
  if (checkpoint_path_.empty()) return;
  if (!history_->flush() || !history_->is_lasting()) throw std::runtime_error(history_->problem());
  v1::FleetCheckpoint own;
  history_->read([&](monitor::HistoryStore& store) {
    store.sync();
    own.set_cached_minute_id(store.last_minute_id());
  });
  for (const std::string& key : ahead_) own.add_cached_ahead(key);
  write_checkpoint(checkpoint_path_, [&](const CheckpointSink& put) {
    put(own);
    totals(put);
  });
}

}  // namespace fieldtap::fleet
