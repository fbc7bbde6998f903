#include <algorithm>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/capture/exports/line_survey.h"
#include "daemon/capture/exports/row_decoder.h"
#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::capture::inline exports {
namespace {

constexpr std::size_t kNotesSurveyed = 16 * 1024;
constexpr std::size_t kNotesToRuleOut = 4096;
constexpr std::size_t kMostNamesListed = 8;
constexpr std::size_t kMostBuses = 16;

class CharacterDecoder final : public RowDecoder {
 public:
  explicit CharacterDecoder(ExportContext& context)
      : context_(context), options_(context.file.options) {}

  bool add(const Cells& cells, Duration unit, std::uint64_t line) override {
    auto note = read_note(cells, unit);
    if (!note) return true;
    note->line = line;
    if (!is_chosen(note->channel) || frameless_.contains(note->channel)) {
      leave_out(*note);
    } else if (!read(*note)) {
      sample_.push_back(std::move(*note));
      if (sample_.size() == kNotesSurveyed) judge_sample(false);
    }
    return true;
  }

  void hurry() override {
    if (buses_.empty()) find_buses(false);
  }

  void finish() override {
    judge_sample(true);
    if (buses_.empty()) refuse();
    for (Bus& bus : buses_) {
      FrameBatch& out = context_.batcher.frames(bus.stream);
      if (const auto character = bus.joiner.finish()) bus.framer.add(*character, out);
      bus.framer.finish(out);
      if (const auto count = bus.joiner.misplaced_marks(); count > 0) {
        context_.warn(fmt::format(
            "{} stood far from the bytes and so made no damage; sort the file by its first number",
            counted(count, "error mark")));
      }
    }
    if (left_out_.empty() || options_.channel) return;
    context_.warn(
        fmt::format("passed over {}, with no frame in the first rows; --channel reads one",
                    fmt::join(left_out_, ", ")));
  }

 private:
  struct Bus {
    std::map<std::string, Spelling> channels;
    StreamId stream;
    CharacterFramer framer;
    CharacterJoiner joiner{};
  };

  // "UART RX" is chosen by either word too. An export of one analyzer has no name.
  bool is_chosen(std::string_view channel) const {
    if (!options_.channel || channel.empty()) return true;
    const std::size_t space = channel.rfind(' ');
    const bool has_side = channel.ends_with(" RX") || channel.ends_with(" TX");
    const auto is = [&](auto name) { return equals_ignoring_case(name, *options_.channel); };
    return is(channel) ||
           (has_side && (is(channel.substr(0, space)) || is(channel.substr(space + 1))));
  }

  void leave_out(const Note& note) {
    if (note.kind == Note::Kind::kValue && left_out_.size() < kMostNamesListed)
      left_out_.insert(fmt::format("'{}'", printable(note.channel)));
  }

  // Takes the notes of the buses that it finds out of the sample.
  void find_buses(bool anyway) {
    const bool is_first = buses_.empty();
    for (LinePlan& plan : survey_lines(sample_, options_, anyway)) {
      if (buses_.size() == kMostBuses) break;
      if (!is_first) plan.info.name = plan.channels.begin()->first;
      buses_.push_back(
          {plan.channels, context_.batcher.announce(plan.info), CharacterFramer(plan)});
      for (const std::string& doubt : plan.doubts) context_.warn(doubt);
    }
    if (is_first && !buses_.empty() && dropped_until_ > 0) {
      context_.warn(fmt::format("the bytes up to line {} make no frame, and were passed over",
                                dropped_until_));
    }
    for (Note& note : std::exchange(sample_, {})) {
      if (!read(note)) sample_.push_back(std::move(note));
    }
  }

  // sigrok-cli prints long runs of one decoder, so another may only just have begun.
  void judge_sample(bool last) {
    find_buses(buses_.empty() && options_.bus);
    if (sample_.empty() || (!last && sample_.size() < kNotesToRuleOut)) return;
    if (buses_.empty()) dropped_until_ = sample_.back().line;
    for (const Note& note : std::exchange(sample_, {})) {
      if (buses_.empty()) break;
      if (frameless_.size() < kMostBuses) frameless_.insert(note.channel);
      leave_out(note);
    }
  }

  // Returns false if the note is of no bus.
  bool read(const Note& note) {
    for (Bus& bus : buses_) {
      const auto channel = bus.channels.find(note.channel);
      if (channel == bus.channels.end()) continue;
      if (const auto character = bus.joiner.add(note, channel->second))
        bus.framer.add(*character, context_.batcher.frames(bus.stream));
      if (bus.joiner.last_was_unreadable()) context_.pass_over(note.line, note.value);
      return true;
    }
    return false;
  }

  [[noreturn]] void refuse() const {
    const std::string& file = context_.file.input.name();
    const bool empty = dropped_until_ == 0;
    if (empty && !left_out_.empty()) {
      throw UserError(fmt::format("{} has no channel '{}'; give --channel one of {}", file,
                                  printable(*options_.channel), fmt::join(left_out_, ", ")));
    }
    throw UserError(fmt::format(
        "{} was read as {}, and {}; check the decoder's rate and polarity, set it to 8 data bits "
        "with even parity, and export in hex",
        file, context_.layout.name,
        empty ? "holds no bytes"
              : "its bytes make no PROFIBUS frame as hex, decimal, ASCII, octal or binary"));
  }

  ExportContext& context_;
  const InputOptions& options_;
  std::vector<Note> sample_;
  std::uint64_t dropped_until_ = 0;
  std::vector<Bus> buses_;
  std::set<std::string> frameless_;  // channels that are not surveyed again
  std::set<std::string> left_out_;   // in quotes
};

}  // namespace

std::unique_ptr<RowDecoder> make_character_decoder(ExportContext& context) {
  return std::make_unique<CharacterDecoder>(context);
}

}  // namespace fieldtap::capture::inline exports
