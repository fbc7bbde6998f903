#include "daemon/report/build/export.h"

#include <stdexcept>

namespace fieldtap::report::inline build {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

struct FieldSlot {
  Message* message;
  const FieldDescriptor* field;
};

FieldSlot slot_at(std::string_view path, Message& root) {
  const auto dot = path.find('.');
  const auto* field = root.GetDescriptor()->FindFieldByName(std::string(path.substr(0, dot)));
  if (field == nullptr) throw std::logic_error("no report field " + std::string(path));
  if (dot == std::string_view::npos) return {&root, field};
  return slot_at(path.substr(dot + 1), *root.GetReflection()->MutableMessage(&root, field));
}

void set_message(const Message& value, std::string_view path, Message& root) {
  const auto [message, field] = slot_at(path, root);
  message->GetReflection()->MutableMessage(message, field)->CopyFrom(value);
}

}  // namespace

bool Exporter::supports(measure::Needs needs) const {
  if (needs == measure::Needs::kExactStamps) return times_intervals(timing_);
  return needs == measure::Needs::kNothing || timing_ != Timing::kNone;
}

v1::Summary Exporter::summary(const measure::Moments& moments) const {
  v1::Summary summary;
  summary.set_count(moments.count());
  summary.set_mean_us(moments.mean_us());
  if (errors_) summary.set_error_us(stamp_error_us());
  if (!times_intervals(timing_) || (errors_ && errors_->swamps_range(moments.max())))
    return summary;
  summary.set_min_us(to_microseconds(moments.min()));
  summary.set_max_us(to_microseconds(moments.max()));
  const auto sd = moments.sd_us();
  if (sd && !(errors_ && errors_->swamps_deviation(*sd, moments.mean_us()))) summary.set_sd_us(*sd);
  return summary;
}

v1::Summary Exporter::summary(const measure::Distribution& distribution) const {
  v1::Summary result = summary(static_cast<const measure::Moments&>(distribution));
  if (!result.has_max_us()) return result;
  result.set_p50_us(to_microseconds(distribution.quantile(0.5)));
  result.set_p99_us(to_microseconds(distribution.quantile(0.99)));
  if (!histograms_) return result;
  for (const auto& [index, count] : distribution.histogram().bins()) {
    result.mutable_histogram()->add_bins(index);
    result.mutable_histogram()->add_counts(count);
  }
  return result;
}

void Exporter::write(Count value, std::string_view field, Message& message) {
  // Zero is the default, and setting it would make another bus's part of the report appear.
  if (value == 0) return;
  const auto [owner, descriptor] = slot_at(field, message);
  owner->GetReflection()->SetUInt64(owner, descriptor, value);
}

v1::Seen to_proto(const measure::Occurrences& times) {
  v1::Seen seen;
  *seen.mutable_first() = to_proto(times.first);
  *seen.mutable_last() = to_proto(times.last);
  return seen;
}

void Exporter::write(const measure::Occurrences& value, std::string_view field,
                     Message& message) const {
  write(value.count, field, message);
  if (value.count > 0 && supports(measure::Needs::kAnyStamps))
    set_message(to_proto(value), std::string(field) + "_seen", message);
}

void Exporter::write(measure::Greatest greatest, std::string_view field, Message& message) {
  if (greatest.value == 0) return;
  const auto [owner, descriptor] = slot_at(field, message);
  owner->GetReflection()->SetDouble(owner, descriptor, greatest.value);
}

void Exporter::write(Duration value, std::string_view field, Message& message) {
  write(measure::Greatest{to_microseconds(value)}, field, message);
}

void Exporter::write(const measure::Moments& value, std::string_view field,
                     Message& message) const {
  if (!value.empty()) set_message(summary(value), field, message);
}

void Exporter::write(const measure::Distribution& value, std::string_view field,
                     Message& message) const {
  if (!value.empty()) set_message(summary(value), field, message);
}

}  // namespace fieldtap::report::inline build
