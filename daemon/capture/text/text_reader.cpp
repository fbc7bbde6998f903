#include "daemon/capture/text/text_reader.h"

#include <algorithm>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline text {
namespace {

constexpr std::size_t kEnoughForEncoding = 4096;

bool is_line_end(char c) { return c == '\n' || c == '\r'; }

bool is_word_character(char c) { return is_digit(c) || (to_lower(c) >= 'a' && to_lower(c) <= 'z'); }

bool is_plain_text(char c) { return is_space(c) || (c >= ' ' && c <= '~'); }

// A line that begins UTF-16 in text that was not, as when PowerShell appends to a log.
struct Seam {
  std::size_t at;
  std::optional<Encoding> encoding;  // empty where more bytes must tell
};

std::optional<Seam> seam_at(std::string_view text, std::size_t at, bool last) {
  constexpr std::size_t kProof = 12;
  const std::string_view start = text.substr(at, kProof);
  for (const bool big : {false, true}) {
    const std::string_view mark = big ? "\xFE\xFF" : "\xFF\xFE";
    bool fits = true;
    for (std::size_t i = mark.starts_with(start.substr(0, 2)) ? 2 : 0; i < start.size(); ++i)
      fits = fits && ((i % 2 == 0) == big ? start[i] == 0 : is_plain_text(start[i]));
    if (!fits) continue;
    if (start.size() == kProof) return Seam{at, big ? Encoding::kUtf16Big : Encoding::kUtf16Little};
    if (!last) return Seam{at};
  }
  return std::nullopt;
}

std::optional<Seam> find_utf16(std::string_view text, bool starts_line, bool last) {
  // One of a seam's first four bytes is a zero, or has yet to come.
  const std::size_t zero = std::min(text.find('\0'), text.size());
  for (std::size_t at = zero - std::min<std::size_t>(zero, 3); at < text.size(); ++at) {
    if (at == 0 ? !starts_line : text[at - 1] != '\n') continue;
    if (const auto seam = seam_at(text, at, last)) return seam;
  }
  return std::nullopt;
}

// A short first part must not be outvoted by UTF-16 behind it.
bool starts_plain(Bytes head) {
  const std::string_view start = text_of(head).substr(0, 16);
  return start.size() == 16 && std::ranges::all_of(start, is_plain_text);
}

}  // namespace

bool TextReader::fill() {
  text_.erase(0, at_);
  at_ = 0;
  const bool came = input_.fill();
  const Bytes bytes = input_.buffered();
  if (!encoding_) {
    // Without a mark the encoding is a guess, which must not hang on how a pipe cuts its bytes.
    const bool plain = starts_plain(bytes);
    const bool more_to_see = bytes.size() < (came && !plain ? kEnoughForEncoding : 4);
    if (more_to_see && !input_.ended()) return came;
    encoding_ = plain ? Encoding::kUtf8 : detect_encoding(bytes);
  }
  const auto seam = encoding_ == Encoding::kUtf8
                        ? find_utf16(text_of(bytes), after_line_feed_, input_.ended())
                        : std::nullopt;
  if (seam) {
    convert(bytes.first(seam->at));
    if (!seam->encoding) return came;
    encoding_ = seam->encoding;
  }
  convert(input_.buffered());
  complete_ = input_.ended();
  return came || !bytes.empty();
}

bool TextReader::has_waited_for_pipe() {
  using namespace std::chrono_literals;
  const auto now = std::chrono::steady_clock::now();
  if (!input_.is_pipe() || now - waiting_since_ < 500ms) return false;
  waiting_since_ = now;
  return true;
}

void TextReader::convert(Bytes bytes) {
  const std::size_t used = append_utf8(text_, bytes, *encoding_, input_.ended());
  if (used > 0) after_line_feed_ = bytes[used - 1] == '\n';
  input_.consume(used);
}

// CR CR LF is one line end, but two CRs alone are two.
void TextReader::skip_rest_of_line_end() {
  while (carriage_returns_ > 0 && at_ < text_.size()) {
    const std::string_view rest = std::string_view(text_).substr(at_);
    if (carriage_returns_ == 1 && rest.starts_with("\r\n")) {
      at_ += 2;
      after_lone_cr_ = false;
    } else if (rest.front() == '\n') {
      ++at_;
      after_lone_cr_ = false;
    } else if (rest.front() == '\r') {
      return;
    }
    carriage_returns_ = 0;
  }
}

void TextReader::pass_line_end() {
  carriage_returns_ = text_[at_++] == '\r' ? carriage_returns_ + 1 : 0;
  after_lone_cr_ = carriage_returns_ > 0;
  ++lines_ended_;
}

std::optional<TextReader::Piece> TextReader::next_piece(std::size_t limit) {
  skip_rest_of_line_end();
  const std::string_view rest = std::string_view(text_).substr(at_, limit + 1);
  std::size_t size = std::ranges::find_if(rest, is_line_end) - rest.begin();
  const bool too_long = size > limit;
  if (rest.empty() || (size == rest.size() && !too_long && !complete_)) return std::nullopt;
  if (too_long) {
    size = limit;
    while (size > 0 && is_word_character(rest[size - 1])) --size;
    if (size < limit / 2) size += (limit - size) / 2 * 2;
  }
  const Piece piece{rest.substr(0, size), !inside_line_, !too_long, after_lone_cr_};
  inside_line_ = too_long;
  line_number_ = lines_ended_ + 1;
  at_ += size;
  if (!too_long && at_ < text_.size()) pass_line_end();
  return piece;
}

std::optional<std::string_view> TextReader::next_line() {
  const auto piece = next_piece(kMaxLength);
  if (!piece) return std::nullopt;
  if (!piece->ends_line) refuse_length("line");
  return piece->text;
}

std::optional<std::string_view> TextReader::next_token() {
  for (skip_rest_of_line_end(); at_ < text_.size() && is_space(text_[at_]);) {
    if (is_line_end(text_[at_])) {
      pass_line_end();
      skip_rest_of_line_end();
    } else {
      ++at_;
    }
  }
  const std::string_view rest = std::string_view(text_).substr(at_);
  const std::size_t size = std::ranges::find_if(rest, is_space) - rest.begin();
  if (size == 0 || (size == rest.size() && size <= kMaxLength && !complete_)) return std::nullopt;
  line_number_ = lines_ended_ + 1;
  if (size > kMaxLength) refuse_length("word");
  at_ += size;
  return rest.substr(0, size);
}

std::string TextReader::place() const {
  return fmt::format("{}, line {}", input_.name(), line_number_);
}

void TextReader::refuse_length(std::string_view what) const {
  throw UserError(
      fmt::format("{}: the {} is longer than the limit of {} bytes; export the file again", place(),
                  what, kMaxLength));
}

}  // namespace fieldtap::capture::inline text
