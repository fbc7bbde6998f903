#include "daemon/capture/text/hex_parser.h"

#include <charconv>
#include <cmath>
#include <utility>

#include "daemon/capture/text/hex_line.h"
#include "daemon/capture/text/time_heading.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr Duration kLongestLog = std::chrono::days{3650};

}  // namespace

ColumnNumber HexLayout::time_in(const Columns& numbers) const {
  ColumnNumber time = numbers[*time_column];
  if (minutes) {
    const ColumnNumber& before = numbers[*time_column - 1];
    time.whole += 60 * before.whole;
    time.negative = before.negative;
    time.unit = std::chrono::seconds{1};
  } else if (time.point == thousands && time.decimals == 3 && time.whole < 1000) {
    time.whole = time.whole * 1000 + std::llround(std::exchange(time.fraction, 0) * 1000);
    time.decimals = 0;
  }
  return time;
}

const HexParser::Row& HexParser::parse(const TextReader::Piece& piece, FrameBatch& packets) {
  row_ = {};
  if (in_comment_ && !piece.starts_line) return row_;
  const std::string_view content = without_comment(piece.text);
  in_comment_ = content.size() < trim(piece.text).size();
  line_ = content;
  repair(piece.starts_line);
  if (piece.starts_line) row_.clock = take_clock_stamp(line_);
  if (row_.clock && layout_.uses_clock) set_clock(*row_.clock);
  if (layout_.dump_radix != 0) {
    parse_dump_line(line_, packets);
    return row_;
  }
  read_bytes(piece.starts_line);
  if (row_.has_columns && layout_.time_column &&
      (row_.bytes > 0 || !row_.text.has_words || row_.is_message)) {
    set_time();
  } else if (last_number_ && row_.bytes == 0 && piece.starts_line) {
    read_heading(piece.text);
  }
  if (!bytes_.empty()) row_.stamped = std::exchange(stamped_, false);
  if (!bytes_.empty()) packets.add({.time = time_, .bytes = bytes_});
  return row_;
}

void HexParser::repair(bool starts_line) {
  blank_decoration(line_);
  if (log_ && starts_line) row_.is_message = log_->strip(line_);
  if (layout_.senders) row_.sender = take_sender(line_);
  if (layout_.attached_labels) detach_labels(line_);
  if (layout_.dotted_times) give_time_colons(line_);
  if (layout_.folded) unfold(line_, half_byte_);
  if (layout_.trailing && starts_line) move_last_field_to_front(line_, layout_.decimal_comma);
}

void HexParser::read_bytes(bool starts_line) {
  const bool has_columns = log_ ? row_.is_message && !row_.clock : starts_line;
  const std::string_view text = has_columns ? take_columns(line_) : line_;
  bytes_.clear();
  row_.text = read_hex_words(text, lead_, bytes_);
  if (log_ && !bytes_.empty() && !log_->are_traffic(text, bytes_, row_.text.has_words)) {
    bytes_.clear();
    row_.text = {.has_words = true};
  }
  if (!row_.text.lead.empty()) lead_ = row_.text.lead;
  row_.bytes = bytes_.size();
}

std::string_view HexParser::take_columns(std::string_view text) {
  std::string_view rest = text;
  for (std::size_t i = 0; i < layout_.columns; ++i) {
    if (i > 0 && rest.starts_with('-')) return text;  // a dash, and no sign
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

void HexParser::read_heading(std::string_view text) {
  const auto named = unit_named_in(text);
  row_.is_heading = named && named->form == NamedUnit::Form::kHeading;
  if (row_.is_heading && named->unit != layout_.unit) row_.new_unit = layout_.unit = named->unit;
}

void HexParser::set_time() {
  using namespace std::chrono_literals;
  const ColumnNumber number = layout_.time_in(row_.columns);
  row_.unexpected_thousands =
      layout_.thousands == 0 && last_number_ && thousands_mark(*last_number_, number) != 0;
  last_number_ = number;
  const Time time{number.times(number.unit.value_or(layout_.unit))};
  const Duration back = time_ - (time + hours_);
  if (layout_.minutes && back > 30min && back < 1h && hours_ < kLongestLog) hours_ += 1h;
  time_ = time + hours_;
  stamped_ = true;
}

void HexParser::set_clock(const ClockStamp& stamp) {
  using namespace std::chrono_literals;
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

}  // namespace fieldtap::capture::inline text
