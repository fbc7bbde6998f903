#pragma once

#include <span>

#include "daemon/capture/text/hex_survey.h"

namespace fieldtap::capture::inline text {

// A line of the sample that has columns and bytes.
struct SampleRow : HexParser::Row {
  std::size_t index = 0;  // in the sample
};

bool counts_lines_or_bytes(std::span<const SampleRow> rows, std::size_t column);

// Finds which of the layout's columns is the time, and its unit. Where none can be trusted, it
// leaves the reason in the survey's doubt.
void find_time_column(std::span<const SampleLine> sample, std::span<const SampleRow> rows,
                      const InputOptions& options, HexSurvey& survey);

}  // namespace fieldtap::capture::inline text
