#pragma once

#include "daemon/measure/h1/stats.h"
#include "daemon/measure/tracking/collector.h"
#include "decoders/h1/dlpdu.h"

namespace fieldtap::measure::h1 {

// Measures the buffers that the scheduler compels.
class Schedule {
 public:
  static constexpr std::size_t kMaxBuffers = 4096;

  explicit Schedule(Collector& collector) : collector_(collector) {}

  void on_compel(DlAddress buffer, Time time);
  void on_outcome(DlAddress buffer, bool answered);
  // A compel may have gone unheard.
  void interrupt() { ++epoch_; }

 private:
  struct Buffer {
    Count epoch = 0;
    Time compelled;
    Duration sum{};  // of the regular periods
    std::int64_t periods = 0;
    int irregular_run = 0;
  };

  static void add_period(Duration period, Buffer& buffer, BufferStats& stats);

  Collector& collector_;
  AddressMap<Buffer> buffers_;
  Count epoch_ = 1;
};

}  // namespace fieldtap::measure::h1
