#pragma once

// Writes measured values into report messages.

#include <google/protobuf/message.h>

#include "daemon/base/timestamp.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"
#include "daemon/measure/statistics/queue_statistics.h"
#include "daemon/measure/statistics/stamp_errors.h"
#include "daemon/measure/statistics/station_number.h"
#include "decoders/frame.h"
#include "fieldtap/v1/common.pb.h"

namespace fieldtap::report::inline build {

using base::from_proto;
using base::to_proto;
using base::us_text;

// An address as the report holds it.
constexpr std::uint32_t to_proto(Address address) { return measure::station_number(address); }

v1::Seen to_proto(const measure::Occurrences& times);

// Copies metrics to the fields that their tables name, as far as the stamps support them.
class Exporter {
 public:
  Exporter(Timing timing, bool histograms, std::optional<measure::StampErrors> errors = {})
      : timing_(timing), histograms_(histograms), errors_(std::move(errors)) {}

  template <typename Stats>
  void write_all(const Stats& stats, google::protobuf::Message& message) const {
    measure::for_each_metric<Stats>([&](const auto& metric) {
      // A trend serves the comparisons, and has no field in any report.
      if constexpr (!std::is_same_v<decltype(stats.*metric.member), const measure::Trend&>) {
        if (!metric.field.empty() && supports(metric.needs))
          write(stats.*metric.member, metric.field, message);
      }
    });
  }

  // Zero unless the stamps were rebuilt.
  double stamp_error_us() const { return errors_ ? to_microseconds(errors_->stamp) : 0; }
  bool supports(measure::Needs needs) const;
  // With batched stamps, only the count and the mean. Rebuilt ones add what their error allows.
  v1::Summary summary(const measure::Moments& moments) const;
  v1::Summary summary(const measure::Distribution& distribution) const;
  // Its times go to the field of the same name with "_seen".
  void write(const measure::Occurrences& value, std::string_view field,
             google::protobuf::Message& message) const;

 private:
  static void write(Count value, std::string_view field, google::protobuf::Message& message);
  static void write(measure::Greatest greatest, std::string_view field,
                    google::protobuf::Message& message);
  static void write(Duration value, std::string_view field, google::protobuf::Message& message);
  void write(const measure::Moments& value, std::string_view field,
             google::protobuf::Message& message) const;
  void write(const measure::Distribution& value, std::string_view field,
             google::protobuf::Message& message) const;

  Timing timing_;
  bool histograms_;
  std::optional<measure::StampErrors> errors_;
};

}  // namespace fieldtap::report::inline build
