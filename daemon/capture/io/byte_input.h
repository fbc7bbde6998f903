#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "decoders/base/bytes.h"

namespace fieldtap::capture::inline io {

// A file, a pipe or memory, read in large pieces and unpacked if it is gzip or zstd. A reader calls
// fill() once in each pump(), uses what it can of buffered(), and consumes that.
class ByteInput {
 public:
  // "-" is standard input. Throws UserError.
  explicit ByteInput(const std::string& path);
  ByteInput(std::string name, ByteVector content);
  ~ByteInput();
  ByteInput(const ByteInput&) = delete;
  ByteInput& operator=(const ByteInput&) = delete;

  // For messages.
  const std::string& name() const { return name_; }
  // Set for an ordinary file that is not packed, which a library may open again to seek in it.
  std::optional<std::string> seekable_path() const;
  // A pipe or terminal: it can be read only once, and its bytes may be slow to come.
  bool is_pipe() const { return pipe_; }

  // Adds to buffered(), and says whether anything came. On a pipe it waits 0.05 s at most.
  bool fill();
  // Fills until `size` bytes are buffered or the input ends, however long that takes, and returns
  // at most so many.
  Bytes peek(std::size_t size);
  // Valid until the next fill() or peek().
  Bytes buffered() const { return {buffer_.data() + begin_, end_ - begin_}; }
  void consume(std::size_t size) {
    begin_ += size;
    offset_ += size;
  }
  // Nothing more will come. There may still be bytes in buffered().
  bool ended() const { return ended_; }

  // Of buffered()'s first byte, counted in unpacked bytes.
  std::uint64_t offset() const { return offset_; }
  std::optional<double> progress() const;
  // Why the input ended early, as a line for the user. Otherwise empty.
  const std::string& fault() const { return fault_; }

 private:
  class Origin;
  class Unpacker;
  class Gunzip;
  class Unzstd;

  void make_room();
  std::size_t read_some(std::span<std::uint8_t> space);
  void look_for_packing();

  std::string name_;
  std::string path_;
  std::unique_ptr<Origin> origin_;
  std::unique_ptr<Unpacker> unpacker_;
  ByteVector buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::uint64_t offset_ = 0;
  bool pipe_ = false;
  bool packing_known_ = false;
  bool ended_ = false;
  std::string fault_;
};

}  // namespace fieldtap::capture::inline io
