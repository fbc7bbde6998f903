#include "daemon/capture/exports/notes.h"

#include <algorithm>
#include <array>

#include "daemon/capture/exports/layouts.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline exports {
namespace {

constexpr std::int64_t kLastSample = std::int64_t{1} << 53;
constexpr std::size_t kLongestValue = 40;

bool is_any_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [text](auto word) { return equals_ignoring_case(text, word); });
}

bool is_enclosed(std::string_view text, char open, char close) {
  return text.size() >= 3 && text.front() == open && text.back() == close;
}

// "RX", "TX data" or "rx-parity-err".
bool names_direction(std::string_view row) { return is_any_of(row.substr(0, 2), {"rx", "tx"}); }

bool tells_of_characters(std::string_view row) {
  const std::string name = to_lower(row);
  if (!names_direction(name)) return name.empty() || name == "data";
  const bool of_bits = name.find("bit") != std::string::npos &&
                       (name.find("data") != std::string::npos || name.substr(2) == " bits");
  return !of_bits && name.find("packet") == std::string::npos;
}

std::optional<std::uint8_t> character_in(std::string_view value) {
  constexpr std::string_view kEscapes = "0abtnvfr\\\"'";
  constexpr std::string_view kEscaped("\0\a\b\t\n\v\f\r\\\"'", kEscapes.size());
  // A space does not survive an editor or a spreadsheet.
  if (value.empty() || value == "' '") return ' ';
  if (value.size() == 1) return value.front();
  if (value == "\"\"") return '"';
  if (equals_ignoring_case(value, "comma")) return ',';
  if (value.size() != 2) return std::nullopt;
  if (value[0] == '\xC2' || value[0] == '\xC3') return (value[0] & 3) << 6 | (value[1] & 0x3F);
  const std::size_t escape = value[0] == '\\' ? kEscapes.find(value[1]) : std::string_view::npos;
  if (escape == std::string_view::npos) return std::nullopt;
  return kEscaped[escape];
}

void read_start(const Cells& cells, Duration unit, Note& note) {
  if (cells.has(Cell::kTime)) {
    const auto time = time_in_cell(cells[Cell::kTime], unit);
    if (!time) note.kind = Note::Kind::kUnreadable;
    if (!time) return;
    note.start = time->time.time_since_epoch().count();
    note.step = time->step;
  } else if (cells.has(Cell::kFirstSample)) {
    const auto sample = [&](Cell cell) {
      return std::min(parse_number<std::int64_t>(cells[cell]).value_or(kLastSample), kLastSample);
    };
    note.start = sample(Cell::kFirstSample);
    note.length = std::max<std::int64_t>(1, sample(Cell::kLastSample) - *note.start);
  }
}

}  // namespace

std::optional<Note> read_note(const Cells& cells, Duration unit) {
  const std::string_view row = cells[Cell::kRow];
  std::string_view value = cells[Cell::kValue];
  if (is_enclosed(value, '"', '"')) value = value.substr(1, value.size() - 2);
  if (!tells_of_characters(row) || is_any_of(value, {"parity bit", "break condition"}))
    return std::nullopt;
  Note note{.channel = std::string(cells[Cell::kChannel].substr(0, 2 * kLongestValue))};
  if (names_direction(row)) note.channel += to_lower(row.front()) == 'r' ? " RX" : " TX";
  if (is_any_of(value, {"parity error", "frame error"})) note.kind = Note::Kind::kError;
  if (is_any_of(value, {"start bit", "stop bit"})) note.kind = Note::Kind::kBorder;
  for (const Cell error : {Cell::kError, Cell::kOtherError})
    note.marked = note.marked || !is_any_of(cells[error], {"", "0", "false", "no", "-"});
  if (value.ends_with("error)")) {
    note.marked = true;
    value = value.substr(0, value.rfind(" ("));
  }
  note.value = value.substr(0, kLongestValue);
  read_start(cells, unit, note);
  return note;
}

std::optional<bool> is_uart_annotation(const Cells& cells) {
  const bool of_uart = starts_with_ignoring_case(cells[Cell::kChannel], "uart-") ||
                       (cells.has(Cell::kFirstSample) && names_direction(cells[Cell::kRow]));
  if (!of_uart) return std::nullopt;
  const auto note = read_note(cells, Duration{1});
  if (!note || note->kind != Note::Kind::kValue) return true;
  return std::ranges::any_of(std::array{16, 10, 8, 2, Spelling::kAscii},
                             [&](int radix) { return byte_in(note->value, radix).has_value(); });
}

std::optional<std::uint8_t> byte_in(std::string_view value, int radix) {
  const auto number = [](std::string_view digits, int base) {
    return parse_number<std::uint8_t>(digits, base);
  };
  // Saleae's "ASCII & Hex".
  if (const auto hex = value.rfind("(0x"); hex != std::string_view::npos && value.ends_with(')'))
    value = value.substr(hex + 1, value.size() - hex - 2);
  if (value.size() > 2 && is_any_of(value.substr(0, 2), {"0x", "\\x"}))
    return number(value.substr(2), 16);
  if (value.size() > 4 && is_any_of(value.substr(0, 2), {"0b"})) {
    std::string digits(value.substr(2));
    std::erase(digits, ' ');
    return number(digits, 2);
  }
  if (value.size() == 6 && value.starts_with("\\u")) return number(value.substr(2), 16);
  if (is_enclosed(value, '[', ']')) return number(value.substr(1, value.size() - 2), 16);
  if (is_enclosed(value, '\'', '\'') && value != "' '")
    return number(value.substr(1, value.size() - 2), 10);
  return radix == Spelling::kAscii ? character_in(value) : number(value, radix);
}

std::optional<Character> CharacterJoiner::add(const Note& note, Spelling spelling) {
  unreadable_ = false;
  if (note.kind == Note::Kind::kBorder) stopped_ = true;
  if (note.kind == Note::Kind::kError) add_mark(note);
  if (note.kind == Note::Kind::kBorder || note.kind == Note::Kind::kError) return std::nullopt;
  if (spelling.bit_rows && (note.value == "0" || note.value == "1") && bits_++ < 8)
    return std::nullopt;
  bits_ = 0;
  stopped_ = false;
  const auto value = byte_in(note.value, spelling.radix);
  unreadable_ = !value || note.kind == Note::Kind::kUnreadable;
  if (unreadable_) {
    ++lost_;
    return finish();
  }
  open_length_ = note.length;
  // The samples of a value are those of its eight bits, without the start bit.
  return std::exchange(open_, Character{.start = note.start.value_or(0) - (note.length + 4) / 8,
                                        .value = *value,
                                        .marked = note.marked,
                                        .lost_before = std::exchange(lost_, 0)});
}

// A frame error behind the stop bit is a spike that was taken for a start bit.
void CharacterJoiner::add_mark(const Note& note) {
  if (!open_) return;
  if (note.length == 0) {
    open_->marked = open_->marked || !stopped_;
    return;
  }
  const std::int64_t offset = *note.start - open_->start;
  if (offset < 0) ++misplaced_marks_;
  // The stop bit begins 10 bits into a character.
  if (offset >= 0 && offset < open_length_ * 21 / 16) open_->marked = true;
}

}  // namespace fieldtap::capture::inline exports
