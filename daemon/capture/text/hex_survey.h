#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "daemon/capture/io/source.h"
#include "daemon/capture/stream/packet_stream.h"
#include "daemon/capture/text/hex_parser.h"

namespace fieldtap::capture::inline text {

struct SampleLine {
  std::string text;
  bool starts_line = true;
  bool ends_line = true;
  std::uint64_t number = 0;

  TextReader::Piece piece() const { return {text, starts_line, ends_line}; }
};

// What the first lines of a hex log show about all of it.
struct HexSurvey {
  HexLayout layout;
  BusMatch fit;
  std::optional<WireLines> wire;
  Duration resolution{1};
  bool stamps_every_line = false;  // or nearly
  std::size_t data_lines = 0;
  std::size_t other_lines = 0;  // with words and no bytes
  std::string doubt;            // about the times, for the user
};

// A leading number can be a time or two bytes. The reading that gives the most frames is taken.
HexSurvey survey_hex_text(std::span<const SampleLine> sample, const InputOptions& options);

// Most lines hold decimal numbers alone, which can pass for hex but are not written like bytes.
bool is_table_of_numbers(std::span<const SampleLine> sample);

}  // namespace fieldtap::capture::inline text
