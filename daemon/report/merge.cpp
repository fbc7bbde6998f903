#include "daemon/report/merge.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <string_view>

#include <google/protobuf/reflection.h>

#include "daemon/measure/statistics/distribution.h"
#include "daemon/report/export.h"

namespace fieldtap::report {
namespace merging {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using google::protobuf::Timestamp;
using Names = std::initializer_list<std::string_view>;

// Field names, in whichever message.
const Names kKeys{"address", "priority", "kind",   "station", "quantity",
                  "port",    "model",    "figure", "line",    "name"};
const Names kSums{"listened_us", "busy_us",        "scheduled_us", "periodic_us",
                  "sporadic_us", "arbitration_us", "working_us",   "failed_us"};
const Names kEarliest{"start", "first_seen"};
const Names kWeights{"count", "messages"};
constexpr int kEarliestEvents = 100;
constexpr int kEvents = 1000;

bool among(Names names, const FieldDescriptor& field) {
  return std::ranges::find(names, field.name()) != names.end();
}

// How many values stand behind each side's means.
struct Weights {
  double into = 1;
  double later = 1;

  double mean(double a, double b) const {
    return into + later > 0 ? a + (b - a) * later / (into + later) : b;
  }
};

void add_histogram(v1::Histogram& into, const v1::Histogram& later) {
  v1::Histogram sum;
  const int own = std::min(into.bins_size(), into.counts_size());
  const int other = std::min(later.bins_size(), later.counts_size());
  for (int i = 0, j = 0; i < own || j < other;) {
    const bool first = j == other || (i < own && into.bins(i) <= later.bins(j));
    const bool second = i == own || (j < other && later.bins(j) <= into.bins(i));
    sum.add_bins(first ? into.bins(i) : later.bins(j));
    sum.add_counts((first ? into.counts(i++) : 0) + (second ? later.counts(j++) : 0));
  }
  into = std::move(sum);
}

void read_quantiles(v1::Summary& summary) {
  measure::Histogram histogram;
  const v1::Histogram& bins = summary.histogram();
  // The far end first, so that the histogram grows once.
  if (!bins.bins().empty())
    histogram.add(measure::Histogram::Bin{bins.bins(bins.bins_size() - 1), 0});
  for (int i = 0; i < bins.bins_size(); ++i) {
    histogram.add(measure::Histogram::Bin{bins.bins(i), bins.counts(i)});
  }
  const auto quantile = [&](double share) {
    const double middle = to_microseconds(histogram.quantile(share));
    return std::min(std::max(middle, summary.min_us()), summary.max_us());
  };
  summary.set_p50_us(quantile(0.5));
  summary.set_p99_us(quantile(0.99));
}

void pool(v1::Summary& into, const v1::Summary& later) {
  if (later.count() == 0) return;
  if (into.count() == 0) return into.CopyFrom(later);
  const Weights n{static_cast<double>(into.count()), static_cast<double>(later.count())};
  v1::Summary sum;
  sum.set_count(into.count() + later.count());
  if (into.has_mean_us() && later.has_mean_us()) {
    sum.set_mean_us(n.mean(into.mean_us(), later.mean_us()));
  }
  // What one side's stamps could not support is not known of the whole.
  if (into.has_min_us() && later.has_min_us()) {
    sum.set_min_us(std::min(into.min_us(), later.min_us()));
    sum.set_max_us(std::max(into.max_us(), later.max_us()));
    const double squares =
        std::pow(into.sd_us(), 2) * (n.into - 1) + std::pow(later.sd_us(), 2) * (n.later - 1) +
        std::pow(later.mean_us() - into.mean_us(), 2) * n.into * n.later / (n.into + n.later);
    sum.set_sd_us(std::sqrt(squares / (n.into + n.later - 1)));
  }
  if (into.has_histogram() && later.has_histogram()) {
    sum.mutable_histogram()->Swap(into.mutable_histogram());
    add_histogram(*sum.mutable_histogram(), later.histogram());
    read_quantiles(sum);
  }
  into = std::move(sum);
}

// A departure in any part of the span is one of the whole.
void keep_worst(v1::Comparison& into, const v1::Comparison& later) {
  const auto rank = [](v1::Verdict verdict) {
    return verdict == v1::VERDICT_DEPARTS ? 2 : static_cast<int>(verdict == v1::VERDICT_AGREES);
  };
  if (rank(later.verdict()) >= rank(into.verdict())) into = later;
}

// Leaves the bounds of the whole in `later`, which wins as state. They cover the messages of
// `wait`.
void pool_bounds(const v1::Queue& into, v1::Queue& later) {
  if (!into.has_wait() || !later.has_wait()) return;
  const Weights n{static_cast<double>(into.wait().count()),
                  static_cast<double>(later.wait().count())};
  later.set_wait_lower_us(n.mean(into.wait_lower_us(), later.wait_lower_us()));
  later.set_wait_upper_us(n.mean(into.wait_upper_us(), later.wait_upper_us()));
  later.set_longest_wait_upper_us(
      std::max(into.longest_wait_upper_us(), later.longest_wait_upper_us()));
}

// The waits of the other minutes would flatter a queue that was saturated in one.
void merge_queue_state(v1::Queue& into, v1::Queue& later) {
  pool_bounds(into, later);
  const bool earlier = into.state() == v1::QUEUE_STATE_SATURATED;
  if (!earlier && later.state() != v1::QUEUE_STATE_SATURATED) {
    if (!into.has_wait()) return;
    later.set_state(into.state());
    later.set_wait_basis(into.wait_basis());
    later.clear_note();
    return;
  }
  if (earlier && later.state() != v1::QUEUE_STATE_SATURATED) later.set_note(into.note());
  later.set_state(v1::QUEUE_STATE_SATURATED);
  for (v1::Queue* queue : {&into, &later}) {
    queue->clear_wait();
    queue->clear_wait_basis();
    queue->clear_wait_lower_us();
    queue->clear_wait_upper_us();
    queue->clear_longest_wait_upper_us();
  }
}

// Empty for a type without key fields.
std::string key_of(const Message& message) {
  const auto& type = *message.GetDescriptor();
  const auto& reflection = *message.GetReflection();
  std::string key;
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* const field = type.field(i);
    if (field->is_repeated() || !among(kKeys, *field)) continue;
    key += reflection.HasField(message, field) ? '1' : '0';
    std::uint64_t number = 0;
    if (field->cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
      // A thing with an address may be renamed.
      if (type.FindFieldByName("address") == nullptr) key += reflection.GetString(message, field);
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_ENUM) {
      number = reflection.GetEnumValue(message, field);
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_UINT32) {
      number = reflection.GetUInt32(message, field);
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_INT32) {
      number = reflection.GetInt32(message, field);
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_UINT64) {
      number = reflection.GetUInt64(message, field);
    }
    // Highest byte first, so that keys sort as their numbers do.
    for (int shift = 56; shift >= 0; shift -= 8) key += static_cast<char>(number >> shift);
  }
  return key;
}

bool has_key(const FieldDescriptor& field, const Message& parent) {
  if (field.message_type() == nullptr || field.is_map()) return false;
  auto* const factory = parent.GetReflection()->GetMessageFactory();
  return !key_of(*factory->GetPrototype(field.message_type())).empty();
}

// `later` is a copy, which is taken apart.
void merge_message(Message& into, Message& later, Weights weights);

void join(Message& into, Message& later, const FieldDescriptor* field, Weights weights) {
  const auto& reflection = *into.GetReflection();
  std::map<std::string, int> places;
  for (int i = 0; i < reflection.FieldSize(into, field); ++i) {
    places.emplace(key_of(reflection.GetRepeatedMessage(into, field, i)), i);
  }
  for (int i = 0; i < reflection.FieldSize(later, field); ++i) {
    Message& item = *reflection.MutableRepeatedMessage(&later, field, i);
    const auto known = places.find(key_of(item));
    if (known == places.end()) {
      reflection.AddMessage(&into, field)->CopyFrom(item);
    } else {
      merge_message(*reflection.MutableRepeatedMessage(&into, field, known->second), item, weights);
    }
  }
  // New items take their place among addresses. Other lists keep the order of first appearance.
  const bool grew = reflection.FieldSize(into, field) > static_cast<int>(places.size());
  if (!grew || field->message_type()->FindFieldByName("address") == nullptr) return;
  const auto key_at = [&](int i) { return key_of(reflection.GetRepeatedMessage(into, field, i)); };
  for (int i = std::max(1, static_cast<int>(places.size())); i < reflection.FieldSize(into, field);
       ++i) {
    for (int j = i; j > 0 && key_at(j) < key_at(j - 1); --j) {
      reflection.SwapElements(&into, field, j, j - 1);
    }
  }
}

std::optional<double> combined(const FieldDescriptor& field, double a, double b, Weights weights) {
  if (among(kSums, field)) return a + b;
  if (field.name().starts_with("min_")) return std::min(a, b);
  if (field.name().starts_with("max_")) return std::max(a, b);
  if (field.name().find("mean") != std::string::npos) return weights.mean(a, b);
  return std::nullopt;
}

// Returns false for state, which is left to the caller.
bool accumulate(Message& into, Message& later, const FieldDescriptor* field, Weights weights) {
  const auto& reflection = *into.GetReflection();
  if (field->is_repeated()) {
    if (!has_key(*field, into)) return false;
    join(into, later, field, weights);
    return true;
  }
  if (field->has_presence() && !reflection.HasField(later, field)) return true;
  if (among(kKeys, *field) || (field->has_presence() && !reflection.HasField(into, field)))
    return false;
  if (field->cpp_type() == FieldDescriptor::CPPTYPE_UINT64 && !field->has_presence()) {
    reflection.SetUInt64(&into, field,
                         reflection.GetUInt64(into, field) + reflection.GetUInt64(later, field));
    return true;
  }
  if (field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
    const auto value = combined(*field, reflection.GetDouble(into, field),
                                reflection.GetDouble(later, field), weights);
    if (value) reflection.SetDouble(&into, field, *value);
    return value.has_value();
  }
  if (field->message_type() == nullptr) return false;
  Message& own = *reflection.MutableMessage(&into, field);
  Message& other = *reflection.MutableMessage(&later, field);
  if (field->message_type() == Timestamp::descriptor()) {
    const bool earlier =
        from_proto(static_cast<Timestamp&>(other)) < from_proto(static_cast<Timestamp&>(own));
    return earlier != among(kEarliest, *field);
  }
  if (field->message_type()->file()->package() != "fieldtap.v1") return false;
  merge_message(own, other, weights);
  return true;
}

void merge_message(Message& into, Message& later, Weights weights) {
  const auto& type = *into.GetDescriptor();
  const auto& reflection = *into.GetReflection();
  if (&type == v1::Summary::descriptor()) {
    return pool(static_cast<v1::Summary&>(into), static_cast<v1::Summary&>(later));
  }
  if (&type == v1::Histogram::descriptor()) {
    return add_histogram(static_cast<v1::Histogram&>(into), static_cast<v1::Histogram&>(later));
  }
  if (&type == v1::Comparison::descriptor()) {
    return keep_worst(static_cast<v1::Comparison&>(into), static_cast<v1::Comparison&>(later));
  }
  if (&type == v1::Queue::descriptor()) {
    merge_queue_state(static_cast<v1::Queue&>(into), static_cast<v1::Queue&>(later));
  }
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* const field = type.field(i);
    if (field->cpp_type() != FieldDescriptor::CPPTYPE_UINT64 || !among(kWeights, *field)) continue;
    weights = {static_cast<double>(reflection.GetUInt64(into, field)),
               static_cast<double>(reflection.GetUInt64(later, field))};
  }
  std::vector<const FieldDescriptor*> state;
  for (int i = 0; i < type.field_count(); ++i) {
    if (!accumulate(into, later, type.field(i), weights)) state.push_back(type.field(i));
  }
  reflection.SwapFields(&into, &later, state);
}

void strip(Message& message) {
  if (message.GetDescriptor() == v1::Summary::descriptor()) {
    return static_cast<v1::Summary&>(message).clear_histogram();
  }
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr || field->is_map()) continue;
    if (!field->is_repeated()) strip(*reflection.MutableMessage(&message, field));
    for (int i = 0; field->is_repeated() && i < reflection.FieldSize(message, field); ++i) {
      strip(*reflection.MutableRepeatedMessage(&message, field, i));
    }
  }
}

}  // namespace
}  // namespace merging

void merge(v1::Bus& into, const v1::Bus& later) {
  v1::Bus part = later;
  auto events = std::move(*into.mutable_events());
  events.MergeFrom(later.events());
  if (events.size() > merging::kEvents) {
    events.DeleteSubrange(merging::kEarliestEvents, events.size() - merging::kEvents);
  }
  into.clear_events();
  part.clear_events();
  part.clear_findings();
  if (into.timing() > part.timing()) {
    part.set_timing(into.timing());
    part.set_timing_note(into.timing_note());
  }
  merging::merge_message(into, part, {});
  *into.mutable_events() = std::move(events);
}

void strip_histograms(v1::Bus& bus) { merging::strip(bus); }

}  // namespace fieldtap::report
