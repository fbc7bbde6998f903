#include "daemon/capture/text/text_stamp.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {
namespace {

namespace chrono = std::chrono;

// Reads the fields of a date or time. Each reader that fails may leave it anywhere.
class StampCursor {
 public:
  explicit StampCursor(std::string_view text) : rest_(text) {}

  // A whole run of between `least` and `most` digits.
  bool digits(std::size_t least, std::size_t most, int& value) {
    const std::size_t size = run();
    if (size < least || size > most) return false;
    std::from_chars(rest_.begin(), rest_.begin() + size, value);
    rest_.remove_prefix(size);
    return true;
  }

  bool one_of(std::string_view characters) {
    if (rest_.empty() || characters.find(rest_.front()) == std::string_view::npos) return false;
    rest_.remove_prefix(1);
    return true;
  }

  bool word(std::string_view word) {
    if (!starts_with_ignoring_case(rest_, word) || is_letter(at(word.size()))) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  std::size_t run(std::size_t from = 0) const {
    std::size_t end = from;
    while (is_digit(at(end))) ++end;
    return end - from;
  }

  char at(std::size_t index) const { return index < rest_.size() ? rest_[index] : '\0'; }
  void skip(std::size_t size) { rest_.remove_prefix(size); }
  std::size_t left() const { return rest_.size(); }

 private:
  std::string_view rest_;
};

// Leaves `days` empty for a date whose order is unknown.
bool read_date(StampCursor& cursor, std::optional<chrono::sys_days>& days) {
  int year = 0;
  int month = 0;
  int day = 0;
  const bool year_first = cursor.run() == 4;
  const char mark = cursor.at(cursor.run());
  const std::string_view marks(&mark, 1);
  if (mark != '-' && mark != '/' && mark != '.') return false;
  if (!cursor.digits(1, year_first ? 4 : 2, year_first ? year : day) || !cursor.one_of(marks) ||
      !cursor.digits(1, 2, month) || !cursor.one_of(marks)) {
    return false;
  }
  // 10-07-01 is more likely three bytes.
  const std::size_t least = year_first ? 1 : mark == '-' ? 4 : 2;
  if (!cursor.digits(least, year_first ? 2 : 4, year_first ? day : year)) return false;
  // 4002-10-07-01 is a time and bytes.
  if (mark == '-' && cursor.at(0) == '-' && (year < 1970 || year > 2100)) return false;
  const chrono::year_month_day date{chrono::year{year}, chrono::month(month), chrono::day(day)};
  if (date.ok() && (year_first || mark == '.') && year >= 1970 && year <= 2100) days = date;
  return true;
}

void read_fraction(StampCursor& cursor, ClockStamp& stamp) {
  const char mark = cursor.at(0);
  const std::size_t size = cursor.run(1);
  const char after = cursor.at(1 + size);
  // A comma or colon may as well lead to the bytes.
  const bool plain = size >= 3 && size <= 9 && cursor.left() > 1 + size && !is_digit(after) &&
                     (!is_letter(after) || after == 'Z');
  const bool is_point = mark == '.' || (plain && (mark == ',' || (mark == ':' && size % 3 == 0)));
  if (size == 0 || !is_point) return;
  const auto add_digits = [&](std::size_t count) {
    for (std::size_t i = 1; i <= std::min<std::size_t>(count, 9); ++i) {
      stamp.step /= 10;
      stamp.since_epoch += (cursor.at(i) - '0') * stamp.step;
    }
    cursor.skip(1 + count);
  };
  add_digits(size);
  // Zephyr writes [00:00:01.234,567].
  if (size == 3 && cursor.at(0) == ',' && cursor.run(1) == 3 && cursor.at(4) == ']') add_digits(3);
}

void read_zone(StampCursor& cursor, ClockStamp& stamp) {
  if (cursor.word("Z") || cursor.word(" UTC") || cursor.word(" GMT")) return;
  StampCursor trial = cursor;
  if (trial.at(1) == '+' || (trial.at(1) == '-' && trial.run(2) == 4)) trial.one_of(" ");
  const int sign = trial.at(0) == '-' ? -1 : 1;
  int hours = 0;
  int minutes = 0;
  if (!trial.one_of("+-")) return;
  if (trial.digits(4, 4, hours)) {
    minutes = hours % 100;
    hours /= 100;
  } else if (!trial.digits(2, 2, hours) || (trial.one_of(":") && !trial.digits(2, 2, minutes))) {
    return;
  }
  stamp.since_epoch -= sign * (chrono::hours{hours} + chrono::minutes{minutes});
  cursor = trial;
}

std::optional<ClockStamp> read_time_of_day(StampCursor& cursor) {
  int hours = 0;
  int minutes = 0;
  int seconds = 0;
  if (!cursor.digits(1, 2, hours) || !cursor.one_of(":") || !cursor.digits(2, 2, minutes) ||
      !cursor.one_of(":") || !cursor.digits(2, 2, seconds) || minutes > 59 || seconds > 60) {
    return std::nullopt;
  }
  ClockStamp stamp{chrono::minutes{minutes} + chrono::seconds{seconds}, chrono::seconds{1}};
  read_fraction(cursor, stamp);
  // 10:07:01:49:51:16 is six bytes.
  const bool goes_on = cursor.at(0) == ':' && (is_digit(cursor.at(1)) || is_letter(cursor.at(1)));
  if (goes_on && stamp.step == chrono::seconds{1}) return std::nullopt;
  if (cursor.word(" PM")) hours = hours % 12 + 12;
  if (cursor.word(" AM")) hours %= 12;
  stamp.since_epoch += chrono::hours{hours};
  return stamp;
}

// Returns false where there is neither a date nor a time.
bool read_clock(StampCursor& cursor, std::optional<ClockStamp>& stamp) {
  const StampCursor start = cursor;
  std::optional<chrono::sys_days> days;
  const bool has_date = read_date(cursor, days);
  if (!has_date) cursor = start;
  const StampCursor after_date = cursor;
  while (has_date && cursor.one_of("Tt _,;\t\"")) {
  }
  stamp = read_time_of_day(cursor);
  if (!stamp) {
    cursor = after_date;
    return has_date;
  }
  if (has_date) read_zone(cursor, *stamp);
  if (days) stamp->since_epoch += days->time_since_epoch();
  stamp->dated = days.has_value();
  return true;
}

// Takes the last word or number off `text`, with the punctuation behind it.
std::string_view take_last_word(std::string_view& text) {
  text = text.substr(0, text.find_last_not_of(" \t,;-./\"") + 1);
  std::size_t start = text.size();
  while (start > 0 && (is_digit(text[start - 1]) || is_letter(text[start - 1]))) --start;
  const std::string_view word = text.substr(start);
  text = text.substr(0, start);
  return word;
}

// Zero for any other word.
unsigned month_named(std::string_view word) {
  constexpr std::array<std::string_view, 12> kMonths{
      "january", "february", "march",     "april",   "may",      "june",
      "july",    "august",   "september", "october", "november", "december"};
  for (unsigned i = 0; i < kMonths.size() && word.size() >= 3; ++i) {
    if (starts_with_ignoring_case(kMonths[i], word)) return i + 1;
  }
  return 0;
}

// Zero unless the word is a number of between `least` and `most` digits.
int number_in(std::string_view word, std::size_t least, std::size_t most) {
  StampCursor cursor(word);
  int value = 0;
  return cursor.digits(least, most, value) && cursor.left() == 0 ? value : 0;
}

// Reads "31 Jan 2026" or "Jan 31, 2026" at the end of the text `before` a time of day. With "Jan
// 31" alone, the year may follow the time, or be missing. Returns where the date starts.
std::size_t read_named_date(std::string_view before, StampCursor& after, ClockStamp& stamp) {
  const std::size_t none = before.size();
  std::string_view word = take_last_word(before);
  int year = number_in(word, 4, 4);
  if (year != 0) word = take_last_word(before);
  std::string_view other = take_last_word(before);
  if (year != 0 && month_named(word) != 0) std::swap(word, other);
  const int day = number_in(word, 1, 2);
  const unsigned month = day == 0 ? 0 : month_named(other);
  if (month == 0) return none;
  read_zone(after, stamp);
  StampCursor trial = after;
  if (year == 0 && trial.one_of(" ") && trial.at(0) == '2' && trial.at(1) == '0' &&
      trial.digits(4, 4, year) && !is_letter(trial.at(0))) {
    after = trial;
  }
  const chrono::year_month_day date{chrono::year{year}, chrono::month(month), chrono::day(day)};
  stamp.dated = date.ok() && year >= 1970 && year <= 2100;
  if (stamp.dated) stamp.since_epoch += chrono::sys_days(date).time_since_epoch();
  return before.size();
}

// Returns the length of "e-05" or "E+03", as many programs print small and large numbers.
std::size_t read_exponent(std::string_view text, int& exponent) {
  if (text.size() < 3 || to_lower(text[0]) != 'e' || (text[1] != '-' && text[1] != '+')) return 0;
  const auto [end, error] = std::from_chars(text.data() + 2, text.data() + text.size(), exponent);
  if (error != std::errc{} || exponent < 0 || exponent > 18) return 0;
  if (text[1] == '-') exponent = -exponent;
  return end - text.data();
}

// Moves the point of a number below ten, digit by digit, so that whole numbers stay exact.
void scale_number(ColumnNumber& number, std::string_view decimals, int exponent) {
  number.lost_digits = std::max(0, exponent - number.decimals);
  number.decimals = std::max(0, number.decimals - exponent);
  if (exponent < 0) {
    number.fraction = number.value() / std::pow(10, -exponent);
    number.whole = 0;
    return;
  }
  const auto moved = static_cast<std::size_t>(exponent);
  for (std::size_t i = 0; i < moved; ++i)
    number.whole = number.whole * 10 + (i < decimals.size() ? decimals[i] - '0' : 0);
  number.fraction = 0;
  for (std::size_t i = decimals.size(); i > moved; --i)
    number.fraction = (number.fraction + (decimals[i - 1] - '0')) / 10;
}

// Reads the rest of 1.004.002 or 1,004.5, but not of 1.004, which may as well be a fraction.
void read_thousands(StampCursor& cursor, bool decimal_comma, ColumnNumber& number) {
  const char mark = cursor.at(0);
  if (number.whole >= 1000 || (mark != '.' && (mark != ',' || !decimal_comma))) return;
  StampCursor trial = cursor;
  std::uint64_t whole = number.whole;
  int groups = 0;
  for (int group = 0; groups < 5 && trial.at(0) == mark && trial.run(1) == 3; ++groups) {
    trial.skip(1);
    trial.digits(3, 3, group);
    whole = whole * 1000 + group;
  }
  const char next = trial.at(0);
  const char behind = trial.at(1 + trial.run(1));
  const bool has_fraction = decimal_comma && (next == '.' || next == ',') && trial.run(1) > 0 &&
                            (behind == ';' || behind == '\t' || behind == '"');
  if (next == mark || is_letter(next) || groups < (has_fraction ? 1 : 2)) return;
  number.whole = whole;
  number.thousands = mark;
  cursor = trial;
}

}  // namespace

std::optional<ClockStamp> take_clock_stamp(std::string& line) {
  std::optional<ClockStamp> first;
  for (std::size_t at = 0; at + 2 < line.size(); ++at) {
    if (!is_digit(line[at]) || line[at + 2] == ' ') continue;
    const char before = at == 0 ? ' ' : line[at - 1];
    if (is_digit(before) || is_letter(before) || before == ':' || before == '.') continue;
    StampCursor cursor(std::string_view(line).substr(at));
    std::optional<ClockStamp> stamp;
    if (!read_clock(cursor, stamp)) continue;
    const bool undated = stamp && !stamp->dated && !first;
    const std::size_t start =
        undated ? read_named_date(std::string_view(line).substr(0, at), cursor, *stamp) : at;
    std::fill(line.data() + start, line.data() + line.size() - cursor.left(), ' ');
    if (!first) first = stamp;
  }
  return first;
}

Duration ColumnNumber::times(Duration scale) const {
  constexpr std::uint64_t kLimitNs = std::uint64_t{1} << 62;
  const std::uint64_t limit = negative ? kLimitNs / 8 : kLimitNs;
  const auto count = static_cast<std::int64_t>(std::min(whole, limit / scale.count()));
  const Duration size =
      count * scale + Duration{std::llround(fraction * static_cast<double>(scale.count()))};
  return negative ? -size : size;
}

char thousands_mark(const ColumnNumber& before, const ColumnNumber& number) {
  const bool falls = before.point == 0 && before.whole >= 100 && before.whole < 1000 &&
                     number.decimals == 3 && number.whole == 1;
  return falls && number.thousands == 0 ? number.point : number.thousands;
}

std::optional<ColumnNumber> take_column_number(std::string_view& text, bool decimal_comma) {
  std::string_view field =
      text.substr(std::min(text.size(), text.find_first_not_of(" \t,;|:\"'[]()+")));
  ColumnNumber number{.after_colon = text.starts_with(':') && field.size() + 1 == text.size()};
  number.bracketed = text.find_first_of("[(") < text.size() - field.size();
  const bool negative = field.starts_with('-');
  if (negative) field.remove_prefix(1);
  const auto [end, error] = std::from_chars(field.begin(), field.end(), number.whole);
  if (error != std::errc{}) return std::nullopt;
  StampCursor cursor(std::string_view(end, field.end()));
  read_thousands(cursor, decimal_comma, number);
  const std::size_t decimals = cursor.run(1);
  const bool comma = decimal_comma && cursor.at(0) == ',' && cursor.at(1 + decimals) != ',';
  if (decimals > 0 && (cursor.at(0) == '.' || comma)) {
    number.point = cursor.at(0);
    for (std::size_t i = decimals; i > 0; --i)
      number.fraction = (number.fraction + (cursor.at(i) - '0')) / 10;
    number.decimals = static_cast<int>(std::min<std::size_t>(decimals, 18));
    cursor.skip(1 + decimals);
  }
  int exponent = 0;
  if (const std::size_t size = read_exponent(field.substr(field.size() - cursor.left()), exponent);
      size > 0 && number.whole < 10 && (number.decimals > 0 || cursor.at(size) != '-')) {
    const std::string_view read = field.substr(0, field.size() - cursor.left());
    scale_number(number, read.substr(read.size() - (number.decimals > 0 ? decimals : 0)), exponent);
    cursor.skip(size);
  }
  number.negative = negative;
  number.width = field.size() - cursor.left();

  std::string_view rest = field.substr(number.width);
  const std::string_view after = rest.substr(rest.starts_with(' ') ? 1 : 0);
  const std::string_view word =
      after.substr(0, std::ranges::find_if_not(after, is_letter) - after.begin());
  number.unit = time_unit(word);
  if (number.unit) rest = after.substr(word.size());
  if (!rest.empty() && (is_letter(rest.front()) || rest.front() == '#')) return std::nullopt;
  text = rest;
  return number;
}

std::optional<Duration> time_unit(std::string_view word) {
  constexpr std::array<std::pair<std::string_view, std::int64_t>, 9> kPrefixes{
      {{"", 1'000'000'000},
       {"m", 1'000'000},
       {"milli", 1'000'000},
       {"u", 1000},
       {"µ", 1000},
       {"μ", 1000},
       {"micro", 1000},
       {"n", 1},
       {"nano", 1}}};
  for (const auto& [prefix, ns] : kPrefixes) {
    if (word.size() <= prefix.size() || !starts_with_ignoring_case(word, prefix)) continue;
    for (const std::string_view name : {"s", "sec", "secs", "second", "seconds"}) {
      if (equals_ignoring_case(word.substr(prefix.size()), name)) return Duration{ns};
    }
  }
  return std::nullopt;
}

}  // namespace fieldtap::capture::inline text
