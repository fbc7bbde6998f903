#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/capture/io/byte_input.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline text {

// Reads text of any length as UTF-8, in any encoding of decoders/text.h, with lines that end in
// LF, CR LF, CR or CR CR LF. A source's pump() is:
//
//   reader.fill();
//   while (const auto line = reader.next_line()) ...
//   return !reader.ended();
//
// Each next_ function gives nothing when it needs another fill(). Its text lasts until then.
class TextReader {
 public:
  // For a line or a token, in bytes.
  static constexpr std::size_t kMaxLength = 1 << 20;

  struct Piece {
    std::string_view text;
    bool starts_line;
    bool ends_line;
    bool after_lone_cr = false;  // the line before ended in CR without LF
  };

  explicit TextReader(ByteInput& input) : input_(input) {}

  // As ByteInput::fill().
  bool fill();
  // Everything has been read and handed out.
  bool ended() const { return complete_ && at_ == text_.size(); }

  // True twice a second on a pipe, where a reader should not wait for all that it would like to
  // see.
  bool has_waited_for_pipe();

  // Without its line end. Throws UserError past kMaxLength.
  std::optional<std::string_view> next_line();
  // What stands between white space, across lines. Throws UserError past kMaxLength.
  std::optional<std::string_view> next_token();
  // A line, or about `limit` bytes of a longer one. It is cut between words, or else after an even
  // number of a word's bytes.
  std::optional<Piece> next_piece(std::size_t limit);

  // Of what was handed out last, from 1.
  std::uint64_t line_number() const { return line_number_; }
  // "bus.csv, line 7".
  std::string place() const;

 private:
  void convert(Bytes bytes);
  void skip_rest_of_line_end();
  void pass_line_end();
  [[noreturn]] void refuse_length(std::string_view what) const;

  ByteInput& input_;
  std::optional<Encoding> encoding_;
  std::string text_;
  std::size_t at_ = 0;
  bool complete_ = false;
  bool after_line_feed_ = false;  // the last byte converted was one
  bool inside_line_ = false;
  bool after_lone_cr_ = false;
  int carriage_returns_ = 0;  // passed since the last other character
  std::uint64_t lines_ended_ = 0;
  std::uint64_t line_number_ = 0;
  std::chrono::steady_clock::time_point waiting_since_ = std::chrono::steady_clock::now();
};

}  // namespace fieldtap::capture::inline text
