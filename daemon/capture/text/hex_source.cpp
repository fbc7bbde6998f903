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
constexpr std::string_view kOtherLayoutsTried =
    "nor is it a table of samples, or an export of Saleae, PulseView, sigrok-cli, mvbparse, velog "
    "or Ci4Rail's stream example";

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
    if (!complete && !reader_.has_waited_for_pipe()) return false;
    HexSurvey survey = survey_hex_text(sample_, file_.options);
    if (survey.fit.valid_bytes == 0 &&
        (survey.data_lines == 0 || survey.other_lines > 2 * survey.data_lines)) {
      if (!complete) return false;
      throw UserError(fmt::format(
          "{} is text, but no log of hex bytes, which has lines such as '10 07 01 49 51 16'; {}",
          file_.input.name(), kOtherLayoutsTried));
    }
    if (survey.layout.dump_radix == 0) check_fit(survey.fit);
    if (survey.wire) start_wire(survey);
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

  FrameBatch sample_packets(const HexSurvey& survey) const {
    HexParser parser(survey.layout);
    FrameBatch packets;
    // A dump has no times, and may stand for far more bytes than it shows.
    if (survey.layout.dump_radix != 0) return packets;
    for (const SampleLine& line : sample_) parser.parse(line.piece(), packets);
    return packets;
  }

  void start_wire(HexSurvey& survey) {
    constexpr Duration kFineStep = std::chrono::microseconds{10};
    const bool fine = survey.layout.timed() && survey.resolution <= kFineStep;
    if (fine && survey.wire == WireLines::kFrames &&
        !replies_come_in_time(sample_packets(survey).frames())) {
      survey.layout.time_column.reset();
      survey.layout.uses_clock = survey.stamps_every_line = false;
      survey.layout.start = {};
      survey.doubt =
          "by its times, replies come long after their masters gave up, so the times were not "
          "used; give their unit in a heading such as 'time_ns'";
    }
    coarse_wire_ = !fine;
    wire_.emplace(*survey.wire, fine && survey.layout.timed());
  }

  void announce(const HexSurvey& survey) {
    const Codec& codec = *survey.fit.codec;
    const bool timed = survey.layout.timed();
    const auto rate = codec.bit_rate ? codec.bit_rate : file_.options.baud;
    const bool reads = timed && rate && codec.protocol == Protocol::kProfibus &&
                       are_reads(sample_packets(survey).frames(), *rate, survey.resolution);
    const Timing timing = reads || coarse_wire_ ? Timing::kBatched : Timing::kExact;
    batcher_.announce({.protocol = codec.protocol,
                       .bit_rate = rate,
                       .timing = timed ? timing : Timing::kNone,
                       .resolution = survey.resolution});
    if (!survey.doubt.empty()) batcher_.warn(file_.input.name() + ": " + survey.doubt);
    expects_stamps_ = survey.stamps_every_line && survey.layout.dump_radix == 0;
    protocol_ = codec.protocol;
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
    const bool skipped =
        has_bytes_ && row.bytes == 0 && row.text.has_words && !row.is_heading && !row.is_message;
    if ((skipped || !row.text.stray.empty()) && unread_lines_++ == 0) {
      first_unread_ = fmt::format("line {}: '{}' is not hex", line,
                                  printable(skipped ? trim(piece.text) : row.text.stray, 40));
    }
    check_time(row, piece, line);
    has_bytes_ = has_bytes_ || row.bytes > 0;
    pass_packets(row.sender);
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

  void pass_packets(std::optional<mvb::FrameType> sender = std::nullopt) {
    for (const Frame& packet : packets_.frames()) {
      FrameBatch& out = batcher_.frames(0);
      const std::size_t first = out.size();
      wire_ ? wire_->add(packet, sender, out) : frames_->add(packet, out);
      count_bytes(out.frames().subspan(first));
      if (packet.bytes.size() > kHexPieceSize) batcher_.flush();
    }
    packets_.clear();
  }

  void count_bytes(std::span<const Frame> frames) {
    for (const Frame& frame : frames) {
      const bool valid = frame.kind == FrameKind::kValid;
      if (valid && frame.bytes.size() > 1) checked_size_ += frame.bytes.size();
      if (valid || frame.damage == Damage::kChecksum) framed_size_ += frame.bytes.size();
    }
  }

  // Other text with numbers in it would be reported as a bus that carries only noise.
  void require_frames() const {
    // Tokens have no checksum, and a few come by chance.
    constexpr std::uint64_t kChanceBytes = 12;
    const bool is_serial = protocol_ == Protocol::kProfibus;
    const bool found =
        checked_size_ * (is_serial ? 20 : 5) >= data_size_ ||
        (is_serial && (checked_size_ > kChanceBytes || framed_size_ * 2 > data_size_));
    if (found || file_.options.bus) return;
    throw UserError(fmt::format(
        "{} was read as a log of hex bytes, and its {} make no frame of any bus; {}. If they did "
        "come from a bus, check the baud rate and the polarity; --bus profibus reads them anyway",
        file_.input.name(), counted(data_size_, "byte"), kOtherLayoutsTried));
  }

  void finish() {
    parser_->finish(packets_);
    for (const Frame& packet : packets_.frames()) data_size_ += packet.bytes.size();
    pass_packets();
    FrameBatch& out = batcher_.frames(0);
    const std::size_t first = out.size();
    frames_->finish(out);
    count_bytes(out.frames().subspan(first));
    require_frames();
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
  std::optional<HexParser> parser_;
  std::optional<PacketStream> frames_;
  std::optional<WireFrames> wire_;  // in its place
  bool coarse_wire_ = false;
  Protocol protocol_{};
  FrameBatch packets_;
  bool expects_stamps_ = false;
  bool met_thousands_ = false;
  bool has_bytes_ = false;
  std::uint64_t text_size_ = 0;
  std::uint64_t data_size_ = 0;
  std::uint64_t checked_size_ = 0;  // in frames of more than one byte
  std::uint64_t framed_size_ = 0;   // in any with the right length and delimiters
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
