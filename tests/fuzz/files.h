#pragma once

#include "tests/fuzz/harness.h"

namespace fieldtap::fuzz {

// The first eight bytes of an input that stands for a file.
struct FileHeader {
  explicit FileHeader(Input& input);

  capture::InputOptions options;
  Depth depth;
  Bytes read_sizes;
};

// With a rate, the file is raw samples at 6 MHz.
ByteVector file_seed(Bytes content, bool with_sample_rate = false);

// Reads the file whole and through a pipe, and examines its frames.
void read_file(const FileHeader& header, Bytes content);
// The same for a header that is followed by the content.
void run_file(Bytes bytes);

// What follows the Ethernet header, for one MVB frame.
ByteVector busshark_payload(const Frame& frame, std::uint64_t number);

}  // namespace fieldtap::fuzz
