#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "daemon/capture/exports/layouts.h"
#include "daemon/capture/io/format.h"
#include "daemon/capture/io/frame_batcher.h"

namespace fieldtap::capture::inline exports {

// What the decoders of an export's rows share with its source.
struct ExportContext {
  const OpenFile& file;
  const ExportLayout& layout;
  FrameBatcher batcher{};
  std::uint64_t unread_lines = 0;
  std::string first_unread{};

  void warn(const std::string& text) { batcher.warn(file.input.name() + ": " + text); }
  // One warning at the end tells of all such lines.
  void pass_over(std::uint64_t line, std::string_view text);
};

// Turns rows into the frames of one or more buses.
class RowDecoder {
 public:
  virtual ~RowDecoder() = default;

  // Returns false for a row that cannot be read.
  virtual bool add(const Cells& cells, Duration unit, std::uint64_t line) = 0;
  // A pipe is slow to bring more, so what is held back for a survey should be judged now.
  virtual void hurry() {}
  // Throws UserError if there was no frame.
  virtual void finish() = 0;
};

std::unique_ptr<RowDecoder> make_character_decoder(ExportContext& context);
std::unique_ptr<RowDecoder> make_telegram_decoder(ExportContext& context);

}  // namespace fieldtap::capture::inline exports
