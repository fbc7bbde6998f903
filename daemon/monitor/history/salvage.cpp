#include "daemon/monitor/history/salvage.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <map>

#include <fcntl.h>
#include <fmt/format.h>

#include "daemon/monitor/history/schema.h"
#include "daemon/monitor/recording/disk.h"
#include "decoders/base/bytes.h"

// SQLite reads nothing without its first page, and nothing behind a broken branch. So this looks at
// each page for the leaves of tables, as https://sqlite.org/fileformat2.html lays them out.
namespace fieldtap::monitor::inline history {
namespace salvaging {
namespace {

namespace fs = std::filesystem;

// SQLite's default, which we never changed.
constexpr std::size_t kPageSize = 4096;
constexpr char kTableLeaf = 0x0D;
constexpr std::uint64_t kLargestRow = 64 << 20;
constexpr std::size_t kBytesPerCommit = 1'000'000;

struct BadCell : std::exception {};

std::string_view take(std::string_view& bytes, std::uint64_t size) {
  if (size > bytes.size()) throw BadCell();
  return std::exchange(bytes, bytes.substr(size)).substr(0, size);
}

std::uint64_t take_number(std::string_view& bytes, std::size_t size) {
  std::uint64_t value = 0;
  for (const char byte : take(bytes, size)) value = value << 8 | static_cast<std::uint8_t>(byte);
  return value;
}

std::uint64_t take_varint(std::string_view& bytes) {
  std::uint64_t value = 0;
  for (int i = 0; i < 8; ++i) {
    const std::uint64_t byte = take_number(bytes, 1);
    value = value << 7 | (byte & 0x7F);
    if (byte < 0x80) return value;
  }
  return value << 8 | take_number(bytes, 1);
}

// Shorter than `size` at the end of the file, and where the disk cannot be read.
std::string read_at(const base::Descriptor& file, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  const ssize_t got = pread(file.get(), bytes.data(), size, static_cast<off_t>(offset));
  bytes.resize(std::max<ssize_t>(got, 0));
  return bytes;
}

// A database's pages, as its log has last committed them.
class Pages {
 public:
  Pages(const base::Descriptor& file, const std::string& path)
      : file_(file), log_(open((path + "-wal").c_str(), O_RDONLY | O_CLOEXEC)) {
    constexpr std::size_t kLogHeader = 32;
    constexpr std::size_t kFrameHeader = 24;
    count_ = std::max<off_t>(lseek(file.get(), 0, SEEK_END), 0) / kPageSize;
    const std::string header = read_at(log_, 0, kLogHeader);
    std::map<std::uint64_t, std::uint64_t> open;
    for (std::uint64_t at = kLogHeader; header.size() == kLogHeader;
         at += kFrameHeader + kPageSize) {
      const std::string frame = read_at(log_, at, kFrameHeader);
      // Frames with another salt are left over from before the last checkpoint.
      if (frame.size() < kFrameHeader || frame.substr(8, 8) != header.substr(16, 8)) break;
      open[load_big_endian<std::uint32_t>(bytes_of(frame))] = at + kFrameHeader;
      if (load_big_endian<std::uint32_t>(bytes_of(frame), 4) == 0) continue;
      for (const auto& [number, offset] : std::exchange(open, {})) logged_[number] = offset;
    }
    while (logged_.contains(count_ + 1)) ++count_;
  }

  std::uint64_t count() const { return count_; }

  std::string page(std::uint64_t number) const {
    if (const auto found = logged_.find(number); found != logged_.end())
      return read_at(log_, found->second, kPageSize);
    return number == 0 ? "" : read_at(file_, (number - 1) * kPageSize, kPageSize);
  }

  // A row of `size` bytes that begins in a cell, and may go on in a chain of pages.
  std::string row(std::string_view cell, std::uint64_t size) const {
    constexpr std::size_t kMostLocal = kPageSize - 35;
    constexpr std::size_t kLeastLocal = (kPageSize - 12) * 32 / 255 - 23;
    if (size > kLargestRow) throw BadCell();
    if (size <= kMostLocal) return std::string(take(cell, size));
    const std::size_t fitting = kLeastLocal + (size - kLeastLocal) % (kPageSize - 4);
    std::string bytes(take(cell, fitting <= kMostLocal ? fitting : kLeastLocal));
    for (std::uint64_t next = take_number(cell, 4); bytes.size() < size;) {
      const std::string more = page(next);
      if (more.find_first_not_of('\0') == std::string::npos) throw BadCell();
      std::string_view rest = more;
      next = take_number(rest, 4);
      bytes += take(rest, std::min<std::uint64_t>(size - bytes.size(), kPageSize - 4));
    }
    return bytes;
  }

 private:
  const base::Descriptor& file_;
  base::Descriptor log_;
  std::uint64_t count_ = 0;
  std::map<std::uint64_t, std::uint64_t> logged_;
};

struct Record {
  // A letter for each column: null, integer, text or blob.
  std::string shape;
  // The row's id, and the columns that are not null.
  std::vector<Database::Value> values;
};

Record parse_record(std::int64_t id, std::string_view row) {
  constexpr std::array<std::size_t, 7> kIntegerSizes{0, 1, 2, 3, 4, 6, 8};
  std::string_view body = row;
  std::string_view types = take(body, take_varint(row));
  take_varint(types);
  Record record{"", {id}};
  while (!types.empty()) {
    const std::uint64_t type = take_varint(types);
    if (type == 0) {
      record.shape += 'n';
    } else if (type >= 12) {
      const std::string_view bytes = take(body, (type - 12) / 2);
      record.shape += type % 2 == 0 ? 'b' : 't';
      record.values.push_back(type % 2 == 0 ? Database::Value(Database::Blob{bytes}) : bytes);
    } else if (type == 8 || type == 9) {
      record.shape += 'i';
      record.values.emplace_back(as_integer(type - 8));
    } else if (type < kIntegerSizes.size()) {
      const std::size_t unused = 64 - 8 * kIntegerSizes[type];
      record.shape += 'i';
      record.values.emplace_back(as_integer(take_number(body, kIntegerSizes[type]) << unused) >>
                                 unused);
    } else {
      throw BadCell();
    }
  }
  return record;
}

// `sizes` looks like `runs`, whose origins are never so small, and `sqlite_sequence` like `buses`.
constexpr auto kInserts = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"nitib", "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?)"},
    {"nitiib", "INSERT OR IGNORE INTO minutes VALUES (?, ?, ?, ?, ?, ?)"},
    {"nb", "INSERT OR IGNORE INTO details VALUES (?, ?)"},
    {"nitiiiiiiiibb",
     "INSERT OR IGNORE INTO roll_ups SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? WHERE ?5 IN "
     "(3600000000000, 86400000000000)"},
    {"ti",
     "INSERT OR IGNORE INTO buses SELECT ?2, ?3 WHERE ?2 NOT IN ('events', 'minutes', "
     "'roll_ups')"},
    {"tb", "INSERT OR IGNORE INTO notes VALUES (?2, ?3)"},
    {"iii",
     "INSERT OR IGNORE INTO runs (rowid, origin, events_before, minutes_before) SELECT ?, "
     "?, ?, ? WHERE ?2 NOT BETWEEN 0 AND 1e13"},
    {"itiiiiii",
     "INSERT INTO outbox SELECT ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9 WHERE NOT EXISTS "
     "(SELECT * FROM outbox)"},
    {"i", "UPDATE removed SET event_id = ?2"},
});

constexpr const char* kMendTables = R"(
  INSERT OR IGNORE INTO buses SELECT DISTINCT bus, 0 FROM minutes;
  INSERT OR IGNORE INTO buses SELECT DISTINCT bus, 0 FROM events;
  UPDATE sizes SET thinned_id = coalesce((SELECT min(id) - 1 FROM details), 0);
)";

// Returns how many bytes it saved.
std::size_t save_page(const Pages& pages, std::uint64_t number, Database& into) {
  constexpr std::size_t kLeafHeader = 8;
  const std::string page = pages.page(number);
  if (page.size() != kPageSize || page[0] != kTableLeaf) return 0;
  const std::size_t cells = load_big_endian<std::uint16_t>(bytes_of(page), 3);
  std::string_view places = std::string_view(page).substr(kLeafHeader, 2 * cells);
  std::size_t saved = 0;
  while (places.size() >= 2) {
    try {
      std::string_view cell = page;
      take(cell, take_number(places, 2));
      const std::uint64_t size = take_varint(cell);
      const std::int64_t id = as_integer(take_varint(cell));
      const std::string row = pages.row(cell, size);
      const Record record = parse_record(id, row);
      for (const auto& [shape, sql] : kInserts) {
        if (shape == record.shape) into.change(sql, record.values);
      }
      saved += size;
    } catch (const BadCell&) {
      continue;
    }
  }
  return saved;
}

bool has_room(const std::string& path) {
  const auto disk = disk_of(path);
  return !disk || disk->free > std::max<std::uint64_t>(disk->reserve() / 4, 2 * kBytesPerCommit);
}

void remove_database(const std::string& path) {
  for (const char* suffix : {"", "-wal", "-shm", "-journal"}) unlink((path + suffix).c_str());
}

std::optional<std::string> copy_rows(const Pages& pages, const std::string& path,
                                     const std::function<bool()>& cancelled) {
  const base::Descriptor made = lock_history(path);
  Database into(path);
  prepare_schema(into, path);
  into.run("PRAGMA synchronous = OFF");
  std::uint64_t next = 2;
  do {
    if (cancelled()) return std::nullopt;
    into.transact([&] {
      for (std::size_t bytes = 0; next <= pages.count() && bytes < kBytesPerCommit; ++next)
        bytes += save_page(pages, next, into);
    });
  } while (next <= pages.count() && has_room(path));
  into.run("PRAGMA synchronous = FULL");
  into.transact([&] {
    into.run(kMendTables);
    skip_minute_ids(into);
  });
  return fmt::format("{} and {} were saved from it{}",
                     counted(into.integer("SELECT count(*) FROM minutes"), "minute"),
                     counted(into.integer("SELECT count(*) FROM events"), "event"),
                     next <= pages.count() ? ", as the disk has no room for more" : "");
}

}  // namespace
}  // namespace salvaging

bool may_be_history(const std::string& path) {
  std::error_code error;
  const std::uint64_t size = std::filesystem::file_size(path, error);
  std::string head(std::min<std::uint64_t>(size, salvaging::kPageSize), '\0');
  std::ifstream(path).read(head.data(), std::ssize(head));
  return !error && (size % salvaging::kPageSize == 0 || head.starts_with('\0') ||
                    head.starts_with("SQLite") || path.ends_with("history.sqlite"));
}

std::optional<std::string> salvage(const std::string& path,
                                   const std::function<bool()>& cancelled) {
  const base::Descriptor file = lock_history(path);
  const std::string fresh = path + ".new";
  const std::string aside = path + ".damaged";
  salvaging::remove_database(fresh);
  std::optional<std::string> saved;
  try {
    saved = salvaging::copy_rows(salvaging::Pages(file, path), fresh, cancelled);
    if (saved) {
      salvaging::remove_database(aside);
      std::filesystem::rename(path, aside);
      std::error_code no_log;
      std::filesystem::rename(path + "-wal", aside + "-wal", no_log);
      salvaging::remove_database(path);
      std::filesystem::rename(fresh, path);
    }
  } catch (const std::exception& error) {
    salvaging::remove_database(fresh);
    throw DatabaseError(error.what(), DatabaseError::Cause::kDisk);
  }
  salvaging::remove_database(fresh);
  if (!saved) return std::nullopt;
  return fmt::format("The history was damaged, and is set aside as {}; {}.", aside, *saved);
}

}  // namespace fieldtap::monitor::inline history
