#include "daemon/capture/text/hex_words.h"

#include <algorithm>
#include <array>

#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr int hex_digit(char c) {
  if (is_digit(c)) return c - '0';
  return to_lower(c) >= 'a' && to_lower(c) <= 'f' ? to_lower(c) - 'a' + 10 : -1;
}

bool is_all_hex(std::string_view word) {
  return !word.empty() && std::ranges::all_of(word, [](char c) { return hex_digit(c) >= 0; });
}

// One digit, or an even number of them.
bool append_hex_digits(std::string_view digits, ByteVector& out) {
  if (!is_all_hex(digits) || (digits.size() % 2 != 0 && digits.size() > 1)) return false;
  if (digits.size() == 1) out.push_back(static_cast<std::uint8_t>(hex_digit(digits[0])));
  for (std::size_t i = 0; i + 1 < digits.size(); i += 2) {
    out.push_back(static_cast<std::uint8_t>(hex_digit(digits[i]) << 4 | hex_digit(digits[i + 1])));
  }
  return true;
}

// 68, 0x68, x68 (after a backslash), 68h, 16#68, 6805 and 0x680x05.
bool append_hex_word(std::string_view word, ByteVector& out) {
  if (append_hex_digits(word, out)) return true;
  for (const std::string_view prefix : {"0x", "x", "b#16#", "16#", "#"}) {
    if (!starts_with_ignoring_case(word, prefix)) continue;
    const std::size_t start = out.size();
    while (starts_with_ignoring_case(word, prefix)) {
      word.remove_prefix(prefix.size());
      std::size_t size = 0;
      while (size < word.size() && !starts_with_ignoring_case(word.substr(size), prefix)) ++size;
      if (!append_hex_digits(word.substr(0, size), out)) {
        out.resize(start);
        return false;
      }
      word.remove_prefix(size);
    }
    return true;
  }
  return to_lower(word.back()) == 'h' && append_hex_digits(word.substr(0, word.size() - 1), out);
}

bool is_label(std::string_view word) {
  constexpr std::array<std::string_view, 28> kLabels{
      "rx",   "tx",      "rxd",      "txd",     "r",     "t",        "s",     "m",  "w",   "recv",
      "rcvd", "receive", "received", "send",    "sent",  "read",     "write", "in", "out", "data",
      "hex",  "master",  "slave",    "request", "reply", "response", "bytes", "ok"};
  return std::ranges::any_of(kLabels,
                             [&](auto label) { return equals_ignoring_case(word, label); });
}

// Splits a line at punctuation.
class WordCursor {
 public:
  explicit WordCursor(std::string_view text) : text_(text) {}

  // Empty at the end.
  std::string_view next() {
    while (at_ < text_.size() && (!is_part(at_) || symbol_size() > 0)) {
      at_ += std::max<std::size_t>(1, symbol_size());
    }
    start_ = at_;
    while (at_ < text_.size() && symbol_size() == 0 && (is_part(at_) || joins(at_))) ++at_;
    return text_.substr(start_, at_ - start_);
  }

  // As in "len=6", "(6) 10 07" and "[6] 10 07", but not "data=10 07" or "[10] [07]".
  bool is_count() const {
    const char before = start_ > 0 ? text_[start_ - 1] : ' ';
    const char after = at_ < text_.size() ? text_[at_] : ' ';
    if (after == '=') return true;
    if (before != '=' && before != '(' && before != '[') return false;
    const std::string_view word = text_.substr(start_, at_ - start_);
    if (word.size() > 3 || !std::ranges::all_of(word, is_digit)) return false;
    if (before == '=') {
      const std::string key =
          to_lower(text_.substr(0, start_).substr(start_ - std::min<std::size_t>(start_, 5)));
      return !key.ends_with("data=") && !key.ends_with("hex=") && !key.ends_with("x=");
    }
    const bool closed = after == ')' || after == ']';
    return closed && text_.find(before) == start_ - 1 &&
           text_.find(before, at_) == std::string_view::npos && at_ + 1 < text_.size();
  }

 private:
  bool is_part(std::size_t at) const {
    return is_digit(text_[at]) || is_letter(text_[at]) || text_[at] == '#' || text_[at] == '_';
  }

  // Keeps 1.25 and 192.168.0.1 from being read as bytes, and the 1 of "uart-1:".
  bool joins(std::size_t at) const {
    if (text_[at] == '-' && at + 2 < text_.size() && text_[at + 2] == ':')
      return at > start_ && is_digit(text_[at + 1]) && hex_digit(text_[at - 1]) < 0;
    return text_[at] == '.' && at + 1 < text_.size() && is_part(at + 1);
  }

  // No-break spaces, arrows and the like.
  std::size_t symbol_size() const {
    if (text_[at_] == '\xE2') return std::min<std::size_t>(3, text_.size() - at_);
    return text_[at_] == '\xC2' && text_.substr(at_).starts_with("\xC2\xA0") ? 2 : 0;
  }

  std::string_view text_;
  std::size_t start_ = 0;
  std::size_t at_ = 0;
};

// Hex words that follow each other.
struct HexRun {
  std::size_t pairs = 0;  // words that are one byte in two digits
  bool distinct = false;  // unlikely to be a number or English

  void add(std::string_view word, std::size_t bytes) {
    if (bytes == 1 && word.size() >= 2) ++pairs;
    const bool mixed = std::ranges::any_of(word, is_digit) && std::ranges::any_of(word, is_letter);
    distinct = distinct || bytes >= 6 || (mixed && bytes >= 3);
  }

  bool is_sure() const { return pairs >= 3 || distinct; }
};

}  // namespace

std::string_view without_comment(std::string_view line) {
  line = trim(line);
  if (line.starts_with('#') || line.starts_with("; ") || line.starts_with("-- ")) return {};
  const std::size_t hash = std::min(line.find(" #"), line.find("\t#"));
  return line.substr(0, std::min(hash, line.find("//")));
}

HexText read_hex_words(std::string_view text, std::string_view usual_lead, ByteVector& out) {
  HexText result;
  const std::size_t start = out.size();
  std::size_t kept = start;  // the end of the runs that are surely bytes
  HexRun run;
  std::string_view before_run;
  bool short_ack = false;
  const auto end_run = [&] {
    short_ack = short_ack || (out.size() == kept + 1 && out.back() == 0xE5);
    if (run.is_sure() && kept == start) result.lead = before_run;
    if (run.is_sure() && kept > start && !is_label(before_run)) result.stray = before_run;
    if (run.is_sure()) kept = out.size();
    out.resize(kept);
    run = {};
  };
  WordCursor cursor(text);
  for (std::string_view word = cursor.next(); !word.empty(); word = cursor.next()) {
    const std::size_t before = out.size();
    if (!cursor.is_count() && append_hex_word(word, out)) {
      run.add(word, out.size() - before);
      continue;
    }
    end_run();
    before_run = word;
    result.has_words = result.has_words || !is_label(word);
  }
  // A byte or two count where they stand alone, or where the bytes of other lines stood.
  const bool expected = !result.has_words || before_run == usual_lead ||
                        equals_ignoring_case(before_run, "rx") ||
                        equals_ignoring_case(before_run, "tx");
  run.distinct = run.distinct || (expected && !short_ack && kept == start && out.size() > start);
  end_run();
  if (short_ack && out.size() == start) out.push_back(0xE5);
  return result;
}

std::optional<DumpLine> read_dump_line(std::string_view text, std::size_t width, ByteVector& out) {
  const auto take_word = [&text] {
    const std::string_view word =
        text.substr(0, std::ranges::find_if(text, is_space) - text.begin());
    text.remove_prefix(word.size());
    return word;
  };
  text = trim(text);
  DumpLine line{take_word()};
  const bool colon = line.offset.ends_with(':');
  if (colon) line.offset.remove_suffix(1);
  if (starts_with_ignoring_case(line.offset, "0x")) line.offset.remove_prefix(2);
  if (line.offset.size() < 4 || line.offset.size() > 16 || !is_all_hex(line.offset))
    return std::nullopt;

  for (const std::size_t start = out.size(); out.size() - start < width;) {
    const std::size_t gap = std::ranges::find_if_not(text, is_space) - text.begin();
    // The column of characters stands apart, and may look like hex too.
    if (line.group > 0 && gap >= (colon && line.group > 2 ? 2U : 3U)) break;
    text.remove_prefix(gap);
    const std::string_view word = take_word();
    if (word.size() < 2 || !append_hex_digits(word, out)) break;
    if (line.group == 0) line.group = word.size();
  }
  return line;
}

}  // namespace fieldtap::capture::inline text
