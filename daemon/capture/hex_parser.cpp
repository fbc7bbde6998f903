#include "daemon/capture/hex_parser.h"

#include <algorithm>
#include <charconv>
#include <utility>

namespace fieldtap {
namespace {

// A terminal's log keeps the codes that coloured it.
void blank_escape_sequences(std::string& line) {
  for (std::size_t at = line.find("\x1B["); at != std::string::npos; at = line.find("\x1B[", at)) {
    const std::size_t last =
        std::min(line.find_first_not_of("0123456789;?", at + 2), line.size() - 1);
    for (; at <= last; ++at) line[at] = ' ';
  }
}

void move_last_field_to_front(std::string& line, bool decimal_comma) {
  const std::size_t end = line.find_last_not_of(" \t,;\"");
  const std::size_t cut = line.find_last_of(decimal_comma ? " \t;\"" : " \t;,\"", end);
  if (cut == std::string::npos) return;
  line += ';';
  std::rotate(line.begin(), line.begin() + static_cast<std::ptrdiff_t>(cut), line.end());
}

}  // namespace

const HexParser::Row& HexParser::parse(const TextReader::Piece& piece, FrameBatch& packets) {
  row_ = {};
  if (in_comment_ && !piece.starts_line) return row_;
  const std::string_view content = without_comment(piece.text);
  in_comment_ = content.size() < trim(piece.text).size();
  line_ = content;
  blank_escape_sequences(line_);
  if (layout_.trailing && piece.starts_line) move_last_field_to_front(line_, layout_.decimal_comma);
  if (piece.starts_line) row_.clock = take_clock_stamp(line_);
  if (row_.clock && layout_.uses_clock) set_clock(*row_.clock);
  if (layout_.dump_radix != 0) {
    parse_dump_line(line_, packets);
    return row_;
  }
  bytes_.clear();
  row_.text = read_hex_words(piece.starts_line ? take_columns(line_) : line_, lead_, bytes_);
  if (!row_.text.lead.empty()) lead_ = row_.text.lead;
  row_.bytes = bytes_.size();
  if (row_.has_columns && layout_.time_column && (row_.bytes > 0 || !row_.text.has_words)) {
    const ColumnNumber& number = row_.columns[*layout_.time_column];
    time_ = Time{number.times(number.unit.value_or(layout_.unit))};
    stamped_ = true;
  }
  if (!bytes_.empty()) row_.stamped = std::exchange(stamped_, false);
  if (!bytes_.empty()) packets.add({.time = time_, .bytes = bytes_});
  return row_;
}

std::string_view HexParser::take_columns(std::string_view text) {
  std::string_view rest = text;
  for (std::size_t i = 0; i < layout_.columns; ++i) {
    const auto number = take_column_number(rest, layout_.decimal_comma);
    if (!number) return text;
    row_.columns[i] = *number;
  }
  const std::size_t width = row_.columns[0].width;
  if (layout_.wraps && width == 2 && first_column_width_ > 2) return text;
  first_column_width_ = width;
  row_.has_columns = layout_.columns > 0;
  return rest;
}

void HexParser::set_clock(const ClockStamp& stamp) {
  using namespace std::chrono_literals;
  constexpr Duration kLongestLog = 24h * 3650;
  stamped_ = true;
  if (stamp.dated) {
    time_ = Time{stamp.since_epoch};
    return;
  }
  const Duration back = time_ - Time{days_ + stamp.since_epoch};
  if (back > 12h && back < 24h && days_ < kLongestLog) days_ += 24h;
  time_ = Time{days_ + stamp.since_epoch};
}

void HexParser::parse_dump_line(std::string_view text, FrameBatch& packets) {
  dump_repeats_ = dump_repeats_ || text == "*";
  bytes_.clear();
  const auto line = read_dump_line(text, layout_.dump_width, bytes_);
  if (!line) {
    row_.text.has_words = text.size() > 1 && !row_.clock;
    return;
  }
  std::uint64_t offset = 0;
  std::from_chars(line->offset.begin(), line->offset.end(), offset, layout_.dump_radix);
  release_dump_line(offset, packets);
  for (std::size_t i = 0; layout_.swapped && i + 1 < bytes_.size(); i += 2) {
    std::swap(bytes_[i], bytes_[i + 1]);
  }
  row_.bytes = bytes_.size();
  dump_bytes_ = bytes_;
  dump_offset_ = offset;
  dump_time_ = time_;
}

void HexParser::release_dump_line(std::optional<std::uint64_t> next_offset, FrameBatch& packets) {
  const std::size_t size = dump_bytes_.size();
  if (size > 0 && next_offset > dump_offset_) {
    const std::uint64_t span = *next_offset - dump_offset_;
    row_.repeats_too_much = dump_repeats_ && span > kMaxRepeatedBytes;
    if (span < size || (dump_repeats_ && !row_.repeats_too_much)) dump_bytes_.resize(span);
    for (std::size_t i = size; i < dump_bytes_.size(); ++i) dump_bytes_[i] = dump_bytes_[i - size];
  }
  if (size > 0) packets.add({.time = dump_time_, .bytes = dump_bytes_});
  dump_bytes_.clear();
  dump_repeats_ = false;
}

}  // namespace fieldtap
