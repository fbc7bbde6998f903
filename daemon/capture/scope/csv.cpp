#include "daemon/capture/scope/csv.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <fmt/format.h>

#include "daemon/capture/scope/table.h"
#include "daemon/capture/scope/time_base.h"
#include "daemon/capture/scope/volt_receiver.h"
#include "daemon/capture/text/text_reader.h"
#include "decoders/base/error.h"

namespace fieldtap::capture::scope {
namespace {

// The layout is taken from so much of a file.
constexpr std::size_t kLinesExamined = 2000;
// Times may be written so coarsely that only many rows show their step.
constexpr std::size_t kRowsTimed = 1 << 17;
// So many missing rows repeat the one before them. More make a gap.
constexpr double kMostRowsFilled = 16;
constexpr float kNoSample = std::numeric_limits<float>::quiet_NaN();

class VoltTableSource final : public Source {
 public:
  explicit VoltTableSource(OpenFile& file) : file_(file), reader_(file.input) {}

  bool pump(FrameSink& sink) override {
    reader_.fill();
    while (const auto line = reader_.next_line()) {
      if (table_) {
        read_line(*line, reader_.line_number(), sink);
        continue;
      }
      head_bytes_ += head_.emplace_back(*line).size();
      if (head_.size() == kLinesExamined || head_bytes_ > Format::kHeadSize) read_head(sink);
    }
    if (!reader_.ended()) return true;
    if (!table_) read_head(sink);
    if (!receiver_) begin(sink);
    if (skipped_ > 0) {
      sink.on_warning(fmt::format("{} is no time or volts, and was skipped ({} such in all)",
                                  first_skipped_, skipped_));
    }
    receiver_->finish(sink);
    return false;
  }

 private:
  [[noreturn]] void refuse(std::string_view cause) const {
    throw UserError(fmt::format("{}: {}", file_.input.name(), cause));
  }

  void read_head(FrameSink& sink) {
    table_ = find_table(head_);
    if (!table_) refuse("it begins as a table of volts, and goes on as none; export it again");
    if (table_->too_many_cells) {
      throw UserError(fmt::format(
          "{}, line {}: '{}' has more cells than there are headings, as when commas are both "
          "decimal marks and separators; export with semicolons or with decimal points",
          file_.input.name(), table_->first_row + 1, printable(head_[table_->first_row], 40)));
    }
    VoltReceiver::check_channels(file_.input.name(), table_->channels.size());
    for (std::size_t i = table_->first_row; i < head_.size(); ++i) read_line(head_[i], i + 1, sink);
  }

  void read_line(std::string_view line, std::uint64_t number, FrameSink& sink) {
    table_->split(line, cells_);
    const auto read = [&](const Table::Column& column) {
      auto value = column.index < cells_.size() ? number_in(cells_[column.index]) : std::nullopt;
      if (!value || value->has_unit) return value;
      return std::optional(Number{value->value * column.unit, value->last_digit * column.unit});
    };
    auto time = table_->time ? read(*table_->time) : Number{};
    if (time && !(std::abs(time->value) < 4e9)) time.reset();
    bool written = false;
    bool sound = time.has_value();
    row_.clear();
    for (const Table::Column& channel : table_->channels) {
      const auto volts = read(channel);
      const bool empty = channel.index >= cells_.size() || cells_[channel.index].empty();
      written |= !empty;
      sound &= volts || empty;
      row_.push_back(volts ? static_cast<float>(std::clamp(volts->value, -1e30, 1e30)) : kNoSample);
    }
    if (!cells_.empty() && !sound && skipped_++ == 0) {
      first_skipped_ =
          fmt::format("{}, line {}: '{}'", file_.input.name(), number, printable(line, 40));
    }
    if (!time || !written) return;
    if (receiver_) return add_row(*time, row_, sink);
    times_.push_back(*time);
    rows_.insert(rows_.end(), row_.begin(), row_.end());
    if (times_.size() == kRowsTimed) begin(sink);
  }

  double find_sample_rate() const {
    if (file_.options.sample_rate) return *file_.options.sample_rate;
    if (step_) return round_rate(1 / *step_);
    if (table_->sample_rate) return round_rate(*table_->sample_rate);
    refuse(table_->time ? "the times of its rows do not rise in even steps; export every sample, "
                          "with more digits, or give their rate with --sample-rate"
                        : "the rows have no times and no sample rate; give it with --sample-rate");
  }

  void begin(FrameSink& sink) {
    if (table_->time) step_ = find_step(times_);
    // Times before a trigger are negative. Such a capture counts from its first row instead.
    VoltReceiver::Setup setup{
        .name = file_.input.name(),
        .sample_rate = find_sample_rate(),
        .origin = Time{from_seconds(times_.empty() ? 0 : std::max(times_.front().value, 0.0))}};
    for (const Table::Column& channel : table_->channels) setup.channels.push_back(channel.name);
    const std::size_t width = setup.channels.size();
    receiver_.emplace(std::move(setup), file_.options);
    for (std::size_t i = 0; i < times_.size(); ++i)
      add_row(times_[i], std::span(rows_).subspan(i * width, width), sink);
    times_ = std::vector<Number>();
    rows_ = std::vector<float>();
  }

  void add_row(const Number& time, std::span<const float> row, FrameSink& sink) {
    const auto before = std::exchange(last_time_, time);
    const double missing = before && step_ ? rows_between(*before, time, *step_) : 0;
    // The row is there twice.
    if (missing == -1) return;
    if (missing < 0 || missing > kMostRowsFilled) {
      receiver_->restart(missing, sink);
    } else if (missing > 0) {
      const std::vector<float> same(row.size(), kNoSample);
      for (int i = 0; i < missing; ++i) receiver_->add(same, sink);
    }
    receiver_->add(row, sink);
  }

  OpenFile& file_;
  TextReader reader_;
  std::vector<std::string> head_;
  std::size_t head_bytes_ = 0;
  std::optional<Table> table_;
  logic::Row cells_;
  std::vector<float> row_;

  // The first rows wait here for their sample rate.
  std::vector<Number> times_;
  std::vector<float> rows_;
  std::optional<double> step_;
  std::optional<Number> last_time_;
  std::optional<VoltReceiver> receiver_;

  std::uint64_t skipped_ = 0;
  std::string first_skipped_;
};

bool recognises_volts(Bytes head, const InputOptions& options) {
  if (!looks_like_text(head)) return false;
  const std::string whole = to_utf8(text_of(head));
  std::vector<std::string> lines;
  for (std::string_view rest = whole; lines.size() < kLinesExamined;) {
    const std::size_t end = rest.find_first_of("\r\n");
    if (end == std::string_view::npos) break;
    lines.emplace_back(rest.substr(0, end));
    rest.remove_prefix(std::min(rest.find_first_not_of("\r\n", end), rest.size()));
  }
  const auto table = find_table(lines);
  if (!table || !table->has_volts) return false;
  // Beside logic channels, an analog one is read only if it is asked for.
  return std::ranges::none_of(table->channels, &Table::Column::is_logic) ||
         (options.channel && std::ranges::any_of(table->channels, [&](const auto& channel) {
            return !channel.is_logic && starts_with_ignoring_case(*options.channel, channel.name);
          }));
}

}  // namespace

Format csv_format() {
  return {recognises_volts, [](OpenFile& file) -> std::unique_ptr<Source> {
            return std::make_unique<VoltTableSource>(file);
          }};
}

}  // namespace fieldtap::capture::scope
