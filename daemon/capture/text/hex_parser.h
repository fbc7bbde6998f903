#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/capture/text/device_log.h"
#include "daemon/capture/text/hex_words.h"
#include "daemon/capture/text/text_reader.h"
#include "daemon/capture/text/text_stamp.h"
#include "daemon/capture/text/wire_frames.h"
#include "decoders/frame.h"

namespace fieldtap::capture::inline text {

// What stands on the lines of a hex log beside the bytes.
struct HexLayout {
  static constexpr std::size_t kMaxColumns = 3;
  using Columns = std::array<ColumnNumber, kMaxColumns>;

  // Decimal numbers before the bytes: a time, a line number, a length.
  std::size_t columns = 0;
  bool decimal_comma = false;
  bool trailing = false;  // the one column stands after the bytes instead
  bool wraps = false;     // some lines go on from the one before, without the columns
  std::optional<std::size_t> time_column;
  bool minutes = false;  // the column before it holds the time's minutes
  char thousands = 0;    // the times' separator
  Duration unit{1000};
  Time start;               // for any lines before the first stamp
  bool uses_clock = false;  // the times are dates or times of day

  // The repairs of hex_line.h that the log needs.
  bool attached_labels = false;
  bool dotted_times = false;
  bool folded = false;

  const LogPrefix* prefix = nullptr;  // set for a device's log
  bool senders = false;               // labels tell master frames from slave frames

  // For a dump with offsets, their radix. Otherwise zero.
  int dump_radix = 0;
  std::size_t dump_width = 16;
  bool swapped = false;  // the dump shows little-endian words

  bool timed() const { return uses_clock || time_column.has_value(); }
  // Needs a time column.
  ColumnNumber time_in(const Columns& numbers) const;
};

// Turns the lines of a hex log into packets, one a line.
class HexParser {
 public:
  // How far a '*' line of a dump may stand for repeated bytes.
  static constexpr std::uint64_t kMaxRepeatedBytes = 1 << 20;

  // What the last line held.
  struct Row {
    std::size_t bytes = 0;
    std::optional<ClockStamp> clock;
    HexLayout::Columns columns;
    bool has_columns = false;
    bool stamped = false;  // here, or on a line since the last bytes
    HexText text;
    bool is_message = false;  // of a device's log, which has others beside the bytes
    std::optional<mvb::FrameType> sender;
    bool repeats_too_much = false;
    bool is_heading = false;           // of a further log, below the first bytes
    std::optional<Duration> new_unit;  // from that heading
    bool unexpected_thousands = false;
  };

  explicit HexParser(const HexLayout& layout) : layout_(layout), time_(layout.start) {
    if (layout.prefix != nullptr) log_.emplace(*layout.prefix);
  }

  const Row& parse(const TextReader::Piece& piece, FrameBatch& packets);
  void finish(FrameBatch& packets) { release_dump_line(std::nullopt, packets); }

 private:
  void repair(bool starts_line);
  void read_bytes(bool starts_line);
  std::string_view take_columns(std::string_view text);
  void read_heading(std::string_view text);
  void set_time();
  void set_clock(const ClockStamp& stamp);
  void parse_dump_line(std::string_view text, FrameBatch& packets);
  void release_dump_line(std::optional<std::uint64_t> next_offset, FrameBatch& packets);

  HexLayout layout_;
  std::optional<DeviceLog> log_;
  Row row_;
  std::string line_;
  std::string lead_;
  std::string half_byte_;
  ByteVector bytes_;
  bool in_comment_ = false;
  Time time_;
  bool stamped_ = false;
  Duration days_{};                          // midnights passed, for times of day
  Duration hours_{};                         // likewise, for minutes and seconds
  std::optional<ColumnNumber> last_number_;  // of the time column
  std::size_t first_column_width_ = 0;

  // A dump's line waits for the next offset, which tells its length.
  ByteVector dump_bytes_;
  std::uint64_t dump_offset_ = 0;
  Time dump_time_;
  bool dump_repeats_ = false;
};

}  // namespace fieldtap::capture::inline text
