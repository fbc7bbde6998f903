#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <toml++/toml.h>

#include "daemon/base/key_error.h"
#include "decoders/base/time.h"

namespace fieldtap::base {

// The line of each key, by the line of its table and its name.
using KeyLines = std::map<std::pair<std::uint32_t, std::string>, std::uint32_t>;

// One TOML table, read key by key. Everything here throws KeyError.
class TomlFields {
 public:
  // `line` is 0 for the file's top level.
  TomlFields(const toml::table& table, std::uint32_t line, KeyLines& lines);

  std::uint32_t line() const { return line_; }
  // Refuses every other key. `place` is as in "a queue".
  void allow(const std::vector<std::string_view>& keys, std::string_view place) const;
  void require(std::string_view key, std::string_view example) const;
  const toml::node* find(std::string_view key) const { return table_->get(key); }

  std::optional<std::string> text(std::string_view key) const;
  // The index of the value in `names`.
  std::optional<std::size_t> choice(std::string_view key,
                                    std::span<const std::string_view> names) const;
  std::optional<std::uint64_t> whole(std::string_view key, std::uint64_t least,
                                     std::uint64_t most) const;
  // False where absent.
  bool flag(std::string_view key) const;
  std::optional<double> real(std::string_view key) const;
  std::optional<Duration> time(std::string_view key, BitRate rate) const;
  Duration time(std::string_view key, const toml::node& node, BitRate rate) const;
  // A list of tables; a single table counts as a list of one.
  std::vector<TomlFields> tables(std::string_view key) const;

  [[noreturn]] void fail(std::string_view key, const std::string& text) const;

  // Lays a UserError from `parse` at the key.
  template <typename Parse>
  auto at_key(std::string_view key, Parse parse) const {
    try {
      return parse();
    } catch (const UserError& error) {
      fail(key, std::string(key) + ": " + error.what());
    }
  }

 private:
  const toml::table* table_;
  std::uint32_t line_;
  KeyLines* lines_;
};

}  // namespace fieldtap::base
