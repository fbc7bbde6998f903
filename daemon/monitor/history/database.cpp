#include "daemon/monitor/history/database.h"

#include <fmt/format.h>
#include <sqlite3.h>

namespace fieldtap::monitor::inline history {
namespace {

constexpr int kBusyTimeoutMs = 2000;

int checked(int result, sqlite3* handle) {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return result;
  using enum DatabaseError::Cause;
  const bool damage = result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
  throw DatabaseError(sqlite3_errmsg(handle), damage                   ? kDamage
                                              : result == SQLITE_ERROR ? kSchema
                                                                       : kDisk);
}

struct Binder {
  sqlite3_stmt* statement;
  int index;

  int operator()(std::int64_t value) const { return sqlite3_bind_int64(statement, index, value); }
  int operator()(std::string_view text) const {
    return sqlite3_bind_text64(statement, index, text.empty() ? "" : text.data(), text.size(),
                               nullptr, SQLITE_UTF8);
  }
  int operator()(Database::Blob blob) const {
    return sqlite3_bind_blob64(statement, index, blob.bytes.empty() ? "" : blob.bytes.data(),
                               blob.bytes.size(), nullptr);
  }
};

}  // namespace

Database::Rows::Rows(sqlite3_stmt* statement) : statement_(statement, &sqlite3_finalize) {}

bool Database::Rows::next() {
  return checked(sqlite3_step(statement_.get()), sqlite3_db_handle(statement_.get())) == SQLITE_ROW;
}

std::int64_t Database::Rows::integer(int column) const {
  return sqlite3_column_int64(statement_.get(), column);
}

std::string Database::Rows::bytes(int column) const {
  const auto* const data = static_cast<const char*>(sqlite3_column_blob(statement_.get(), column));
  return {data, data + sqlite3_column_bytes(statement_.get(), column)};
}

Database::Database(const std::string& path, Access access) : handle_(nullptr, &sqlite3_close) {
  sqlite3* handle = nullptr;
  std::string uri = "file:";
  for (const char letter : path) uri += fmt::format("%{:02X}", static_cast<std::uint8_t>(letter));
  const int result = access == Access::kReadWrite
                         ? sqlite3_open(path.empty() ? ":memory:" : path.c_str(), &handle)
                         : sqlite3_open_v2((uri + "?immutable=1").c_str(), &handle,
                                           SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
  handle_.reset(handle);
  checked(result, handle);
  sqlite3_busy_timeout(handle, kBusyTimeoutMs);
}

Database::Rows Database::query(std::string_view sql, const std::vector<Value>& values) {
  sqlite3_stmt* statement = nullptr;
  checked(sqlite3_prepare_v2(handle_.get(), sql.data(), static_cast<int>(sql.size()), &statement,
                             nullptr),
          handle_.get());
  Rows rows(statement);
  int index = 0;
  for (const Value& value : values)
    checked(std::visit(Binder{statement, ++index}, value), handle_.get());
  return rows;
}

std::int64_t Database::integer(std::string_view sql, const std::vector<Value>& values) {
  Rows rows = query(sql, values);
  return rows.next() ? rows.integer(0) : 0;
}

int Database::change(std::string_view sql, const std::vector<Value>& values) {
  query(sql, values).next();
  return sqlite3_changes(handle_.get());
}

void Database::run(const char* sql) {
  checked(sqlite3_exec(handle_.get(), sql, nullptr, nullptr, nullptr), handle_.get());
}

void Database::transact(const std::function<void()>& work) {
  try {
    run("BEGIN");
    work();
    run("COMMIT");
  } catch (...) {
    sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

}  // namespace fieldtap::monitor::inline history
