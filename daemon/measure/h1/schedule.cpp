#include "daemon/measure/h1/schedule.h"

namespace fieldtap::measure::h1 {
namespace {

// A mean of fewer would add its own error to the jitter.
constexpr std::int64_t kPeriodsOfAMean = 4;
constexpr int kIrregularOfANewSchedule = 3;

}  // namespace

void Schedule::on_compel(DlAddress buffer, Time time) {
  const Address key{buffer.value};
  if (buffers_.size() == kMaxBuffers && buffers_.find(key) == nullptr) {
    ++collector_.own<Stats>().link.unlisted_compels;
    return;
  }
  Buffer& known = buffers_[key];
  BufferStats& stats = collector_.own<Stats>().buffers[key];
  ++stats.compels;
  if (known.epoch == epoch_) {
    add_period(time - known.compelled, known, stats);
    collector_.stats(buffer.node()).update_interval.add(time - known.compelled);
  }
  known.epoch = epoch_;
  known.compelled = time;
}

void Schedule::on_outcome(DlAddress buffer, bool answered) {
  const Address key{buffer.value};
  if (buffers_.find(key) == nullptr) return;
  BufferStats& stats = collector_.own<Stats>().buffers[key];
  if (answered) {
    ++stats.replies;
  } else {
    stats.unanswered.add(buffers_[key].compelled);
  }
}

void Schedule::add_period(Duration period, Buffer& buffer, BufferStats& stats) {
  stats.period.add(period);
  const Duration mean = buffer.periods == 0 ? period : buffer.sum / buffer.periods;
  const Duration error = std::chrono::abs(period - mean);
  if (error > mean / 2) {
    stats.irregular_periods.add(buffer.compelled + period);
    if (++buffer.irregular_run < kIrregularOfANewSchedule) return;
    buffer.sum = {};
    buffer.periods = 0;
  }
  if (buffer.periods >= kPeriodsOfAMean) stats.jitter.add(error);
  buffer.irregular_run = 0;
  buffer.sum += period;
  ++buffer.periods;
}

}  // namespace fieldtap::measure::h1
