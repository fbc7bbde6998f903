#include "daemon/capture/text/hex_source.h"

#include <chrono>
#include <vector>

#include <fmt/format.h>

#include "daemon/capture/io/frame_batcher.h"
#include "daemon/capture/text/hex_survey.h"
#include "daemon/capture/text/time_heading.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::inline text {
namespace {

// A longer line is read in pieces.
constexpr std::size_t kHexPieceSize = 16 * 1024;
// The '*' lines of a dump may together unpack it as far as gzip could.
constexpr std::uint64_t kMaxDumpExpansion = 1000;
constexpr std::size_t kHexSampleSize = 64 * 1024;

class HexSource : public Source {
 public:
  explicit HexSource(OpenFile& file) : file_(file), reader_(file.input) {}

  bool pump(FrameSink& sink) override {
    batcher_.attach(sink);
    reader_.fill();
    if (!parser_ && !start()) return true;
    while (const auto piece = reader_.next_piece(kHexPieceSize))
      read(*piece, reader_.line_number());
    if (reader_.ended()) finish();
    batcher_.flush();
    return !reader_.ended();
  }

 private:
  bool start() {
    while (sample_size_ < kHexSampleSize) {
      const auto piece = reader_.next_piece(kHexPieceSize);
      if (!piece) break;
      sample_size_ += piece->text.size() + 1;
      sample_.push_back(
          {std::string(piece->text), piece->starts_line, piece->ends_line, reader_.line_number()});
    }
    const bool complete = sample_size_ >= kHexSampleSize || reader_.ended();
    if (!complete && !has_waited_for_pipe()) return false;
    const HexSurvey survey = survey_hex_text(sample_, file_.options);
    if (survey.fit.valid_bytes == 0 &&
        (survey.data_lines == 0 || survey.other_lines > 2 * survey.data_lines)) {
      if (!complete) return false;
      throw UserError(
          fmt::format("{} is text, but no log of hex bytes; it should have lines such "
                      "as '10 07 01 49 51 16', with or without a time in front",
                      file_.input.name()));
    }
    if (survey.layout.dump_radix == 0) check_fit(survey.fit);
    announce(survey);
    for (const SampleLine& line : std::exchange(sample_, {})) read(line.piece(), line.number);
    return true;
  }

  // Text that was misread looks like a bad bus, and the report would blame the wiring.
  void check_fit(const BusMatch& fit) {
    constexpr std::size_t kFewBytes = 64;
    if (fit.bad_bytes <= kFewBytes || fit.bad_bytes * 2 <= fit.valid_bytes) return;
    const bool by_chance = fit.valid_bytes * 20 < fit.bad_bytes;
    if (by_chance && !file_.options.bus && is_table_of_numbers(sample_)) {
      throw UserError(fmt::format(
          "{} is a table of numbers that make no frames as hex bytes; logic samples need levels "
          "of 0 and 1, and a heading such as 'Time [s],Channel 0' in the first 150 lines",
          file_.input.name()));
    }
    batcher_.warn(fmt::format(
        "{}: it was read as a hex log, and {} of its first {} bytes make no frame; before you "
        "suspect the bus, see with 'decode' that only the bus's bytes were read",
        file_.input.name(), fit.bad_bytes, fit.bad_bytes + fit.valid_bytes));
  }

  bool has_waited_for_pipe() {
    using namespace std::chrono_literals;
    const auto now = std::chrono::steady_clock::now();
    if (!file_.input.is_pipe() || now - waiting_since_ < 500ms) return false;
    waiting_since_ = now;
    return true;
  }

  FrameBatch sample_packets(const HexSurvey& survey) const {
    HexParser parser(survey.layout);
    FrameBatch packets;
    // A dump has no times, and may stand for far more bytes than it shows.
    if (survey.layout.dump_radix != 0) return packets;
    for (const SampleLine& line : sample_) parser.parse(line.piece(), packets);
    return packets;
  }

  void announce(const HexSurvey& survey) {
    const Codec& codec = *survey.fit.codec;
    const bool timed = survey.layout.timed();
    const auto rate = codec.bit_rate ? codec.bit_rate : file_.options.baud;
    const bool reads = timed && rate && codec.protocol == Protocol::kProfibus &&
                       are_reads(sample_packets(survey).frames(), *rate, survey.resolution);
    const Timing timing = reads ? Timing::kBatched : Timing::kExact;
    batcher_.announce({.protocol = codec.protocol,
                       .bit_rate = rate,
                       .timing = timed ? timing : Timing::kNone,
                       .resolution = survey.resolution});
    if (!survey.doubt.empty()) batcher_.warn(file_.input.name() + ": " + survey.doubt);
    expects_stamps_ = survey.stamps_every_line && survey.layout.dump_radix == 0;
    parser_.emplace(survey.layout);
    frames_.emplace(codec, reads ? Cuts::kReads : Cuts::kAnywhere, timed ? rate : std::nullopt);
  }

  void read(const TextReader::Piece& piece, std::uint64_t line) {
    const HexParser::Row& row = parser_->parse(piece, packets_);
    text_size_ += piece.text.size();
    for (const Frame& packet : packets_.frames()) data_size_ += packet.bytes.size();
    if (row.repeats_too_much ||
        data_size_ > HexParser::kMaxRepeatedBytes + kMaxDumpExpansion * text_size_) {
      throw UserError(
          fmt::format("{}, line {}: '*' stands for more than the limit of {} bytes; "
                      "make the dump with -v",
                      file_.input.name(), line, HexParser::kMaxRepeatedBytes));
    }
    // What stands above the first bytes is a title.
    const bool skipped = has_bytes_ && row.bytes == 0 && row.text.has_words && !row.is_heading;
    if ((skipped || !row.text.stray.empty()) && unread_lines_++ == 0) {
      first_unread_ = fmt::format("line {}: '{}' is not hex", line,
                                  printable(skipped ? trim(piece.text) : row.text.stray, 40));
    }
    check_time(row, piece, line);
    has_bytes_ = has_bytes_ || row.bytes > 0;
    pass_packets();
  }

  void check_time(const HexParser::Row& row, const TextReader::Piece& piece, std::uint64_t line) {
    const auto warn = [&](std::string_view text) {
      batcher_.warn(fmt::format("{}, line {}: {}", file_.input.name(), line, text));
    };
    if (expects_stamps_ && row.bytes > 0 && piece.starts_line && !row.stamped) {
      expects_stamps_ = false;
      warn(
          "it has no readable time; such lines take that of their neighbour, which may distort "
          "the figures");
    }
    if (row.new_unit)
      warn(fmt::format("from this heading on, the times are read as {}", unit_name(*row.new_unit)));
    if (row.unexpected_thousands && !std::exchange(met_thousands_, true)) {
      warn(
          "its time has a thousands separator, so others were misread and the figures are wrong; "
          "export the log without them");
    }
  }

  void pass_packets() {
    for (const Frame& packet : packets_.frames()) {
      frames_->add(packet, batcher_.frames(0));
      if (packet.bytes.size() > kHexPieceSize) batcher_.flush();
    }
    packets_.clear();
  }

  void finish() {
    parser_->finish(packets_);
    pass_packets();
    frames_->finish(batcher_.frames(0));
    if (unread_lines_ == 0) return;
    const auto more = fmt::format(", as was text on {} more lines", unread_lines_ - 1);
    batcher_.warn(fmt::format("{}, {} and was passed over{}; start a remark with '#'",
                              file_.input.name(), first_unread_, unread_lines_ > 1 ? more : ""));
  }

  OpenFile& file_;
  TextReader reader_;
  FrameBatcher batcher_;
  std::vector<SampleLine> sample_;
  std::size_t sample_size_ = 0;
  std::chrono::steady_clock::time_point waiting_since_ = std::chrono::steady_clock::now();
  std::optional<HexParser> parser_;
  std::optional<PacketStream> frames_;
  FrameBatch packets_;
  bool expects_stamps_ = false;
  bool met_thousands_ = false;
  bool has_bytes_ = false;
  std::uint64_t text_size_ = 0;
  std::uint64_t data_size_ = 0;
  std::uint64_t unread_lines_ = 0;
  std::string first_unread_;
};

}  // namespace

bool is_hex_text(Bytes head) {
  // A few bytes of noise from a port can pass for text in a legacy code page.
  const std::string text = to_utf8(text_of(head));
  const auto ascii = std::ranges::count_if(text, [](char c) { return (c & 0x80) == 0; });
  return looks_like_text(head) && (head.size() > 64 || ascii * 4 >= std::ssize(text) * 3);
}

std::unique_ptr<Source> open_hex_text(OpenFile& file) { return std::make_unique<HexSource>(file); }

}  // namespace fieldtap::capture::inline text
