#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/capture/text/line_pattern.h"
#include "decoders/base/time.h"

// What a logic analyzer's serial decoder writes about the characters on a line.
namespace fieldtap::capture::inline exports {

// One row.
struct Note {
  enum class Kind : std::uint8_t {
    kValue,
    kError,   // of parity or framing, in a row of its own
    kBorder,  // a start or stop bit
    kUnreadable,
  };

  Kind kind = Kind::kValue;
  std::string channel;
  std::string value;
  bool marked = false;
  // In nanoseconds, or in samples where the note has a length.
  std::optional<std::int64_t> start;
  std::int64_t length = 0;
  Duration step{};  // of a time's last digit
  std::uint64_t line = 0;
};

// Empty for a row that says nothing of a character, as of a single bit or another protocol.
std::optional<Note> read_note(const Cells& cells, Duration unit);

// Empty for a row that is not of sigrok's UART decoder.
std::optional<bool> is_uart_annotation(const Cells& cells);

// How a decoder was set to write its values. A file does not say.
struct Spelling {
  static constexpr int kAscii = 0;

  int radix = 16;
  bool bit_rows = false;  // each value comes behind its eight bits, which look like values
};

// Some forms show their radix: 0xDC, 0b11011100, '220', [DC], \xDC.
std::optional<std::uint8_t> byte_in(std::string_view value, int radix);

struct Character {
  std::int64_t start = 0;
  std::uint8_t value = 0;
  bool marked = false;
  std::uint32_t lost_before = 0;  // rows that could not be read
};

// Puts each value together with the marks that follow it.
class CharacterJoiner {
 public:
  // Returns the character before, once that is complete.
  std::optional<Character> add(const Note& note, Spelling spelling);
  std::optional<Character> finish() { return std::exchange(open_, std::nullopt); }

  bool last_was_unreadable() const { return unreadable_; }
  // Those that stand far from their characters, as when a file is sorted by kind of row.
  std::uint64_t misplaced_marks() const { return misplaced_marks_; }

 private:
  void add_mark(const Note& note);

  std::optional<Character> open_;
  std::int64_t open_length_ = 0;
  bool stopped_ = false;
  int bits_ = 0;
  bool unreadable_ = false;
  std::uint32_t lost_ = 0;
  std::uint64_t misplaced_marks_ = 0;
};

}  // namespace fieldtap::capture::inline exports
