#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

struct sqlite3;
struct sqlite3_stmt;

namespace fieldtap::monitor::inline history {

class DatabaseError : public std::runtime_error {
 public:
  // The disk is full, read-only or failing; the file is wrong; or it lacks a table or the like.
  enum class Cause : std::uint8_t { kDisk, kDamage, kSchema };

  DatabaseError(const std::string& text, Cause cause) : std::runtime_error(text), cause_(cause) {}
  Cause cause() const { return cause_; }

 private:
  Cause cause_;
};

// As little of SQLite as the history needs. It is not thread-safe, and throws DatabaseError.
class Database {
 public:
  struct Blob {
    std::string_view bytes;
  };
  // Text is borrowed for as long as the rows are read.
  using Value = std::variant<std::int64_t, std::string_view, Blob>;

  class Rows {
   public:
    bool next();
    // NULL reads as zero.
    std::int64_t integer(int column) const;
    std::string bytes(int column) const;

   private:
    friend class Database;
    explicit Rows(sqlite3_stmt* statement);
    std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
  };

  // The second writes nothing, and does not see what is only in the log.
  enum class Access : std::uint8_t { kReadWrite, kAsItLies };

  // An empty path gives a database in memory.
  explicit Database(const std::string& path, Access access = Access::kReadWrite);

  Rows query(std::string_view sql, const std::vector<Value>& values = {});
  // The first column of the first row, or zero.
  std::int64_t integer(std::string_view sql, const std::vector<Value>& values = {});
  // Returns how many rows changed.
  int change(std::string_view sql, const std::vector<Value>& values = {});
  // Several statements.
  void run(const char* sql);
  // All of `work`, or nothing.
  void transact(const std::function<void()>& work);

 private:
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
};

}  // namespace fieldtap::monitor::inline history
