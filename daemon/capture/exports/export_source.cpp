#include "daemon/capture/exports/export_source.h"

#include <fmt/format.h>

#include "daemon/capture/exports/row_decoder.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline exports {
namespace {

// No tool writes a longer line.
constexpr std::size_t kLongestExportLine = 16 * 1024;

class ExportSource final : public Source {
 public:
  ExportSource(OpenFile& file, const ExportLayout& layout)
      : context_{file, layout},
        reader_(file.input),
        rows_(layout),
        decoder_(layout.bus == Protocol::kMvb ? make_telegram_decoder(context_)
                                              : make_character_decoder(context_)) {}

  bool pump(FrameSink& sink) override {
    context_.batcher.attach(sink);
    reader_.fill();
    while (const auto line = reader_.next_piece(kLongestExportLine)) read(*line);
    if (reader_.ended()) {
      finish();
    } else if (reader_.has_waited_for_pipe()) {
      decoder_->hurry();
    }
    context_.batcher.flush();
    return !reader_.ended();
  }

 private:
  void read(const TextReader::Piece& line) {
    using Kind = ExportRows::Kind;
    if (!line.starts_line) return;
    const Kind kind = line.ends_line ? rows_.read(line) : Kind::kUnknown;
    const std::uint64_t number = reader_.line_number();
    if (kind == Kind::kUnknown ||
        (kind == Kind::kRow && !decoder_->add(rows_.cells(), rows_.unit(), number))) {
      context_.pass_over(number, trim(line.text));
    }
  }

  void finish() {
    decoder_->finish();
    if (context_.unread_lines == 0) return;
    const std::uint64_t more = context_.unread_lines - 1;
    context_.batcher.warn(fmt::format("{}, {} does not fit {} and was passed over{}",
                                      context_.file.input.name(), context_.first_unread,
                                      context_.layout.name,
                                      more > 0 ? ", with " + counted(more, "more line") : ""));
  }

  ExportContext context_;
  TextReader reader_;
  ExportRows rows_;
  std::unique_ptr<RowDecoder> decoder_;
};

const ExportLayout* layout_of(Bytes head) {
  // An export in ASCII may hold control characters, so it need not look like text.
  return find_export_layout(to_utf8(text_of(head)));
}

std::unique_ptr<Source> open_export(OpenFile& file) {
  const Bytes buffered = file.input.buffered();
  const ExportLayout* layout =
      layout_of(buffered.first(std::min(buffered.size(), Format::kHeadSize)));
  if (layout == nullptr) throw UserError(file.input.name() + " is no export of a known tool");
  if (file.options.bus.value_or(layout->bus) != layout->bus) {
    throw UserError(fmt::format("{} was read as {}, which holds {} and not {}; leave out --bus",
                                file.input.name(), layout->name, title(layout->bus),
                                title(*file.options.bus)));
  }
  return std::make_unique<ExportSource>(file, *layout);
}

}  // namespace

void ExportContext::pass_over(std::uint64_t line, std::string_view text) {
  if (unread_lines++ == 0) first_unread = fmt::format("line {}: '{}'", line, printable(text, 40));
}

Format export_format() {
  return {[](Bytes head, const InputOptions&) { return layout_of(head) != nullptr; }, open_export};
}

}  // namespace fieldtap::capture::inline exports
