#include "daemon/capture/text/time_heading.h"

#include <algorithm>
#include <initializer_list>
#include <string>
#include <vector>

#include "daemon/capture/text/text_stamp.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {
namespace {

struct HeadingWord {
  std::string_view gap;  // what stands between it and the word before
  std::string_view text;
};

// The last one is empty, and has the rest of the line as its gap.
std::vector<HeadingWord> heading_words(std::string_view line) {
  std::vector<HeadingWord> words;
  while (words.empty() || !words.back().text.empty()) {
    const auto* start = std::ranges::find_if(line, is_letter);
    const auto* end = std::find_if_not(start, line.end(), is_letter);
    words.push_back({{line.begin(), start}, {start, end}});
    line = {end, line.end()};
  }
  return words;
}

bool starts_with_any(std::string_view word, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](auto start) { return word.starts_with(start); });
}

bool is_time_word(std::string_view word) {
  return word != "timeout" &&
         std::ranges::any_of(kTimeWords, [&](auto start) { return word.starts_with(start); });
}

bool holds_digit(std::string_view text) { return std::ranges::any_of(text, is_digit); }

// The unit that goes with the time word at `at`.
std::optional<NamedUnit> unit_after(const std::vector<HeadingWord>& words, std::size_t at) {
  using Form = NamedUnit::Form;
  const bool qualified = at > 0 && (words[at].gap == " " || words[at].gap == "_");
  if (qualified &&
      starts_with_any(words[at - 1].text, {"cycle", "slot", "rotation", "response", "reaction",
                                           "delta", "hold", "idle", "wait", "watchdog"})) {
    return std::nullopt;
  }
  bool valued = false;
  std::size_t next = at + 1;
  for (; words[next].text == "in" || words[next].text == "stamp" || words[next].text == "offset";
       ++next) {
    valued = valued || holds_digit(words[next].gap);
  }
  const auto unit = time_unit(words[next].text);
  if (!unit) return std::nullopt;
  const HeadingWord& behind = words[next + 1];
  const std::string_view gap = trim(words[next].gap);
  const bool is_step = gap == "[1" || gap == "(1";
  if (valued || (holds_digit(gap) && !is_step) ||
      (holds_digit(behind.gap) && behind.gap.find_first_of(":=") != std::string_view::npos)) {
    return NamedUnit{*unit, Form::kValue};
  }
  if (!qualified || words[next].gap != " ") return NamedUnit{*unit, Form::kHeading};
  // "No time ms data" is a heading, but "Export time ms precision" is not.
  const bool ends =
      behind.text.empty() || behind.gap != " " ||
      starts_with_any(behind.text, {"dat", "hex", "byte", "frame", "dir", "len", "rx", "tx", "raw",
                                    "tele", "packet", "payload", "msg", "mess"});
  if (!ends && words[next - 1].text != "in") return std::nullopt;
  return NamedUnit{*unit, Form::kProse};
}

}  // namespace

std::optional<NamedUnit> unit_named_in(std::string_view line) {
  const std::string text = to_lower(line);
  const std::vector<HeadingWord> words = heading_words(text);
  std::optional<NamedUnit> best;
  for (std::size_t at = 0; at + 1 < words.size(); ++at) {
    const std::string_view word = words[at].text;
    const bool stamp = word == "stamp" && (at == 0 || words[at - 1].text != "time");
    if (!is_time_word(word) && !stamp && word != "t") continue;
    const auto named = unit_after(words, at);
    if (named && (!best || named->form < best->form)) best = named;
  }
  return best;
}

std::string_view unit_name(Duration unit) {
  using namespace std::chrono_literals;
  if (unit >= 1s) return "seconds";
  if (unit >= 1ms) return "milliseconds";
  return unit >= 1us ? "microseconds" : "nanoseconds";
}

}  // namespace fieldtap::capture::inline text
