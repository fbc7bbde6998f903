#include <algorithm>
#include <array>
#include <bitset>

#include <fmt/format.h>

#include "daemon/capture/exports/row_decoder.h"
#include "daemon/capture/text/hex_words.h"
#include "decoders/base/error.h"
#include "decoders/base/parse.h"
#include "decoders/base/text.h"
#include "decoders/sniffer/telegram_frames.h"

namespace fieldtap::capture::inline exports {
namespace {

constexpr Duration kLongestRun = std::chrono::days{3650};

// A number, or its name in the schema of Ci4Rail's sniffer.
std::optional<mvb::FCode> f_code_in(std::string_view cell) {
  constexpr std::array<std::string_view, 16> kNames{
      "ProcessData16Bit",   "ProcessData32Bit", "ProcessData64Bit", "ProcessData128Bit",
      "ProcessData256Bit",  "Reserved_1",       "Reserved_2",       "Reserved_3",
      "MastershipTransfer", "GeneralEvent",     "Reserved_4",       "Reserved_5",
      "MessageData",        "GroupEvent",       "SingleEvent",      "DeviceStatus"};
  const auto* named =
      std::ranges::find_if(kNames, [cell](auto name) { return equals_ignoring_case(name, cell); });
  const auto code = parse_number<std::size_t>(cell).value_or(named - kNames.begin());
  return code < kNames.size() ? std::optional(static_cast<mvb::FCode>(code)) : std::nullopt;
}

class TelegramDecoder final : public RowDecoder {
 public:
  explicit TelegramDecoder(ExportContext& context) : context_(context) {}

  bool add(const Cells& cells, Duration unit, std::uint64_t /*line*/) override {
    lost_ = lost_ || cells.has(Cell::kLoss);
    if (cells.has(Cell::kLoss)) return true;
    const auto time = time_of(cells, unit);
    const auto port = parse_number<std::uint16_t>(cells[Cell::kPort], 16);
    const auto f_code = f_code_in(cells[Cell::kFCode]);
    Row row{.time = time.value_or(Time{})};
    const bool is_hex = !read_hex_words(cells[Cell::kValue], {}, row.data).has_words;
    if (!time || !port || *port > mvb::kMaxAddress || !f_code || !is_hex) return unreadable();
    row.request = {*f_code, *port};
    if (!stream_) announce(cells);
    if (!cells.has(Cell::kUpdates)) {
      emit(row);
      return true;
    }

    // Such a log has no damaged frames, so a spreadsheet has taken the data for a number.
    if (row.data.size() != mvb::reply_size(*f_code)) return false;
    if (in_dump_.test(*port)) release_dump();
    in_dump_.set(*port);
    dump_.push_back(std::move(row));
    return true;
  }

  void finish() override {
    release_dump();
    if (has_frames_) return;
    throw UserError(fmt::format("{} was read as {}, and holds no readable telegram",
                                context_.file.input.name(), context_.layout.name));
  }

 private:
  struct Row {
    Time time;
    mvb::Request request{};
    ByteVector data{};
  };

  bool unreadable() {
    lost_ = true;
    return false;
  }

  std::optional<Time> time_of(const Cells& cells, Duration unit) {
    if (!cells.has(Cell::kTime) && !cells.has(Cell::kDelta)) return Time{};
    const auto read =
        time_in_cell(cells[cells.has(Cell::kTime) ? Cell::kTime : Cell::kDelta], unit);
    if (!read) return std::nullopt;
    if (cells.has(Cell::kTime)) return read->time;
    // When the sniffer restarts, the example's unsigned difference wraps round.
    const Duration delta = read->time.time_since_epoch();
    if (delta > kLongestRun || clock_.time_since_epoch() > kLongestRun) {
      lost_ = true;
      return clock_;
    }
    return clock_ += delta;
  }

  void announce(const Cells& cells) {
    const bool dumps = cells.has(Cell::kUpdates);
    // A dump's rows keep their times, but the time between two says nothing about the bus.
    timed_ = !dumps && cells.has(Cell::kDelta);
    stream_ = context_.batcher.announce({.protocol = Protocol::kMvb,
                                         .bit_rate = mvb::kBitRate,
                                         .timing = timed_ ? Timing::kExact : Timing::kNone,
                                         .resolution = std::chrono::microseconds{1}});
    if (!dumps) return;
    context_.warn(
        "velog keeps only each port's last value in an interval, so the log shows ports and "
        "values, but no periods, load or faults");
  }

  // A dump lists its ports by address.
  void release_dump() {
    std::ranges::sort(dump_, {},
                      [](const Row& row) { return std::pair(row.time, row.request.address); });
    for (const Row& row : dump_) emit(row);
    dump_.clear();
    in_dump_.reset();
  }

  void emit(const Row& row) {
    FrameBatch& out = context_.batcher.frames(*stream_);
    if (std::exchange(lost_, false) && has_frames_)
      out.add(gap_at(std::max(last_, row.time - sniffer::kMasterLead), GapCause::kDropped));
    frames_.add({.time = row.time, .stamped = timed_, .request = row.request, .data = row.data},
                out);
    last_ = row.time;
    has_frames_ = true;
  }

  ExportContext& context_;
  std::optional<StreamId> stream_;
  sniffer::TelegramFrames frames_;
  bool timed_ = false;
  bool lost_ = false;
  bool has_frames_ = false;
  Time clock_{sniffer::kMasterLead};
  Time last_;
  std::vector<Row> dump_;
  std::bitset<mvb::kMaxAddress + 1> in_dump_;
};

}  // namespace

std::unique_ptr<RowDecoder> make_telegram_decoder(ExportContext& context) {
  return std::make_unique<TelegramDecoder>(context);
}

}  // namespace fieldtap::capture::inline exports
