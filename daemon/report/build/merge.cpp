#include "daemon/report/build/merge.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <span>

#include "daemon/measure/statistics/distribution.h"
#include "daemon/report/build/reflect.h"
#include "fieldtap/v1/merge.pb.h"

namespace fieldtap::report::inline build {
namespace merging {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

constexpr int kEarliestItems = 100;
constexpr int kItems = 1000;

// The rules of one type of message, and of the types among its parts.
struct Plan {
  struct Step {
    const FieldDescriptor* field;
    v1::Merge rule;
    std::unique_ptr<const Plan> parts;
  };

  explicit Plan(const Descriptor& type) {
    for (int i = 0; i < type.field_count(); ++i) {
      const FieldDescriptor* const field = type.field(i);
      const v1::Merge rule = field->options().GetExtension(v1::merge);
      if (rule == v1::MERGE_KEY) keys.push_back(field);
      // Means go first, while their weights are still those of each side.
      steps.insert(
          rule == v1::MERGE_MEAN ? steps.begin() : steps.end(),
          {field, rule,
           rule == v1::MERGE_PARTS ? std::make_unique<Plan>(*field->message_type()) : nullptr});
    }
  }

  std::vector<Step> steps;
  std::vector<const FieldDescriptor*> keys;
};

double weighted_mean(double a, double weight_a, double b, double weight_b) {
  return weight_a + weight_b > 0 ? a + (b - a) * weight_b / (weight_a + weight_b) : b;
}

void add_histogram(v1::Histogram& into, const v1::Histogram& later) {
  const int own = std::min(into.bins_size(), into.counts_size());
  const int other = std::min(later.bins_size(), later.counts_size());
  // In a long range nearly every part has only bins that the sum has already.
  const std::span known(into.bins().data(), own);
  const std::span added(later.bins().data(), other);
  if (std::ranges::includes(known, added)) {
    for (int i = 0, j = 0; j < other; ++i) {
      if (known[i] == added[j]) into.set_counts(i, into.counts(i) + later.counts(j++));
    }
    return;
  }
  v1::Histogram sum;
  sum.mutable_bins()->Reserve(own + other);
  sum.mutable_counts()->Reserve(own + other);
  for (int i = 0, j = 0; i < own || j < other;) {
    const bool first = j == other || (i < own && into.bins(i) <= later.bins(j));
    const bool second = i == own || (j < other && later.bins(j) <= into.bins(i));
    sum.add_bins(first ? into.bins(i) : later.bins(j));
    sum.add_counts((first ? into.counts(i++) : 0) + (second ? later.counts(j++) : 0));
  }
  into = std::move(sum);
}

void read_histogram(v1::Summary& summary) {
  using measure::Histogram;
  Histogram histogram;
  const v1::Histogram& bins = summary.histogram();
  // The far end first, so that the histogram grows once.
  const int size = std::min(bins.bins_size(), bins.counts_size());
  if (size > 0) histogram.add(Histogram::Bin{bins.bins(size - 1), 0});
  for (int i = 0; i < size; ++i) histogram.add(Histogram::Bin{bins.bins(i), bins.counts(i)});
  summary.set_p50_us(to_microseconds(histogram.quantile(0.5)));
  summary.set_p99_us(to_microseconds(histogram.quantile(0.99)));
  if (summary.has_min_us()) {
    summary.set_p50_us(std::min(std::max(summary.p50_us(), summary.min_us()), summary.max_us()));
    summary.set_p99_us(std::min(std::max(summary.p99_us(), summary.min_us()), summary.max_us()));
    return;
  }
  // A wait has no extremes, and its mean is not that of the values which give its spread.
  double count = 0;
  double mean = 0;
  double squares = 0;
  for (const auto& [index, times] : histogram.bins()) {
    const double off = std::midpoint(to_microseconds(base::bin_start(index)),
                                     to_microseconds(base::bin_start(index + 1))) -
                       mean;
    const auto weight = static_cast<double>(times);
    squares += off * off * weight * count / (count + weight);
    count += weight;
    mean += off * weight / count;
  }
  if (count > 1) summary.set_sd_us(std::sqrt(squares / (count - 1)));
}

// What one side's stamps could not support is not known of the whole.
void pool(v1::Summary& into, const v1::Summary& later) {
  if (later.count() == 0) return;
  if (into.count() == 0) return into.CopyFrom(later);
  const auto n = static_cast<double>(into.count());
  const auto m = static_cast<double>(later.count());
  v1::Summary sum;
  sum.set_count(into.count() + later.count());
  if (into.has_mean_us() && later.has_mean_us())
    sum.set_mean_us(weighted_mean(into.mean_us(), n, later.mean_us(), m));
  if (into.has_min_us() && later.has_min_us())
    sum.set_min_us(std::min(into.min_us(), later.min_us()));
  if (into.has_max_us() && later.has_max_us())
    sum.set_max_us(std::max(into.max_us(), later.max_us()));
  if (into.has_error_us() || later.has_error_us())
    sum.set_error_us(std::max(into.error_us(), later.error_us()));
  const auto has_spread = [](const v1::Summary& part) {
    return part.has_sd_us() || (part.has_min_us() && part.count() == 1);
  };
  if (has_spread(into) && has_spread(later)) {
    const double squares = std::pow(into.sd_us(), 2) * (n - 1) +
                           std::pow(later.sd_us(), 2) * (m - 1) +
                           std::pow(later.mean_us() - into.mean_us(), 2) * n * m / (n + m);
    sum.set_sd_us(std::sqrt(squares / (n + m - 1)));
  }
  if (into.has_histogram() && later.has_histogram()) {
    sum.mutable_histogram()->Swap(into.mutable_histogram());
    add_histogram(*sum.mutable_histogram(), later.histogram());
  }
  into = std::move(sum);
}

// For MERGE_RANKED.
int rank(const Message& message) {
  using google::protobuf::DynamicCastToGenerated;
  if (const auto* bus = DynamicCastToGenerated<v1::Bus>(&message)) {
    // A span without frames has no stamps to rebuild.
    const bool batched = bus->timing() == v1::TIMING_BATCHED;
    return 3 * bus->timing() - (bus->stamps_rebuilt() ? 1 : batched && bus->frames() == 0 ? 2 : 0);
  }
  if (const auto* queue = DynamicCastToGenerated<v1::Queue>(&message))
    return queue->state() == v1::QUEUE_STATE_SATURATED ? 2 : static_cast<int>(queue->has_wait());
  const auto* comparison = DynamicCastToGenerated<v1::Comparison>(&message);
  const v1::Verdict verdict = comparison != nullptr ? comparison->verdict() : v1::Verdict{};
  return verdict == v1::VERDICT_DEPARTS ? 2 : static_cast<int>(verdict == v1::VERDICT_AGREES);
}

// A field's value in a form that compares. One that is absent is less than any other.
using Value = std::tuple<bool, double, std::uint64_t, std::string>;

Value value_of(const Message& message, const FieldDescriptor* field) {
  const auto& reflection = *message.GetReflection();
  if (!reflection.HasField(message, field)) return {};
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_UINT32:
      return {true, 0, reflection.GetUInt32(message, field), {}};
    case FieldDescriptor::CPPTYPE_UINT64:
      return {true, 0, reflection.GetUInt64(message, field), {}};
    case FieldDescriptor::CPPTYPE_ENUM:
      return {true, static_cast<double>(reflection.GetEnumValue(message, field)), 0, {}};
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return {true, reflection.GetDouble(message, field), 0, {}};
    case FieldDescriptor::CPPTYPE_STRING:
      return {true, 0, 0, reflection.GetString(message, field)};
    case FieldDescriptor::CPPTYPE_MESSAGE: {
      const auto& time =
          static_cast<const google::protobuf::Timestamp&>(reflection.GetMessage(message, field));
      return {
          true, static_cast<double>(time.seconds()), static_cast<std::uint64_t>(time.nanos()), {}};
    }
    default:
      return {true, 0, 0, {}};
  }
}

// `later` is a copy, which is taken apart.
void merge_message(const Plan& plan, Message& into, Message& later);

void join(const Plan& plan, Message& into, Message& later, const FieldDescriptor* field) {
  const auto& reflection = *into.GetReflection();
  const auto key_of = [&](const Message& item) {
    std::vector<Value> key;
    key.reserve(plan.keys.size());
    for (const FieldDescriptor* part : plan.keys) key.push_back(value_of(item, part));
    return key;
  };
  std::multimap<std::vector<Value>, Message*> items;
  const int before = reflection.FieldSize(into, field);
  for (int i = 0; i < before; ++i) {
    Message* const item = reflection.MutableRepeatedMessage(&into, field, i);
    items.emplace_hint(items.end(), key_of(*item), item);
  }
  for (int i = 0; i < reflection.FieldSize(later, field); ++i) {
    Message& item = *reflection.MutableRepeatedMessage(&later, field, i);
    auto key = key_of(item);
    if (const auto known = items.find(key); known != items.end()) {
      merge_message(plan, *known->second, item);
    } else {
      items.emplace(std::move(key), reflection.AddMessage(&into, field))->second->CopyFrom(item);
    }
  }
  const auto is_text = [](auto* key) { return key->type() == FieldDescriptor::TYPE_STRING; };
  if (std::ssize(items) == before || std::ranges::any_of(plan.keys, is_text)) return;
  while (reflection.FieldSize(into, field) > 0) reflection.UnsafeArenaReleaseLast(&into, field);
  for (const auto& [key, item] : items)
    reflection.UnsafeArenaAddAllocatedMessage(&into, field, item);
}

void append(Message& into, const Message& later, const FieldDescriptor* field) {
  const auto& reflection = *into.GetReflection();
  for (int i = 0; i < reflection.FieldSize(later, field); ++i)
    reflection.AddMessage(&into, field)->CopyFrom(reflection.GetRepeatedMessage(later, field, i));
  const int excess = reflection.FieldSize(into, field) - kItems;
  if (excess <= 0) return;
  for (int i = kEarliestItems; i < kItems; ++i)
    reflection.SwapElements(&into, field, i, i + excess);
  for (int i = 0; i < excess; ++i) reflection.RemoveLast(&into, field);
}

// For a field that `later` has. Returns true if its value is to be taken as it is.
bool combine(const Plan::Step& step, Message& into, Message& later) {
  const auto& reflection = *into.GetReflection();
  const FieldDescriptor* const field = step.field;
  if (field->is_repeated()) {
    if (step.rule == v1::MERGE_PARTS) join(*step.parts, into, later, field);
    if (step.rule == v1::MERGE_APPEND) append(into, later, field);
    return step.rule == v1::MERGE_LAST_KNOWN;
  }
  if (!reflection.HasField(into, field) || step.rule == v1::MERGE_LAST_KNOWN) return true;
  if (step.rule == v1::MERGE_MIN) return value_of(later, field) < value_of(into, field);
  if (step.rule == v1::MERGE_MAX) return value_of(later, field) > value_of(into, field);
  if (step.rule == v1::MERGE_PARTS) {
    merge_message(*step.parts, *reflection.MutableMessage(&into, field),
                  *reflection.MutableMessage(&later, field));
  } else if (step.rule == v1::MERGE_POOL) {
    pool(static_cast<v1::Summary&>(*reflection.MutableMessage(&into, field)),
         static_cast<const v1::Summary&>(reflection.GetMessage(later, field)));
  } else if (step.rule == v1::MERGE_MEAN) {
    const std::string& weight = field->options().GetExtension(v1::merge_weight);
    reflection.SetDouble(
        &into, field,
        weighted_mean(reflection.GetDouble(into, field), number_at(into, weight).value_or(0),
                      reflection.GetDouble(later, field), number_at(later, weight).value_or(0)));
  } else if (step.rule == v1::MERGE_SUM && field->type() == FieldDescriptor::TYPE_DOUBLE) {
    reflection.SetDouble(&into, field,
                         reflection.GetDouble(into, field) + reflection.GetDouble(later, field));
  } else if (step.rule == v1::MERGE_SUM) {
    reflection.SetUInt64(&into, field,
                         reflection.GetUInt64(into, field) + reflection.GetUInt64(later, field));
  }
  return false;
}

void merge_message(const Plan& plan, Message& into, Message& later) {
  const auto& reflection = *into.GetReflection();
  const bool later_ranks = rank(later) >= rank(into);
  std::vector<const FieldDescriptor*> taken;
  for (const Plan::Step& step : plan.steps) {
    const FieldDescriptor* const field = step.field;
    if (step.rule == v1::MERGE_DERIVED) {
      reflection.ClearField(&into, field);
    } else if (step.rule == v1::MERGE_LATEST || step.rule == v1::MERGE_RANKED) {
      if (step.rule == v1::MERGE_LATEST || later_ranks) taken.push_back(field);
    } else if (field->is_repeated() ? reflection.FieldSize(later, field) > 0
                                    : reflection.HasField(later, field)) {
      if (combine(step, into, later)) taken.push_back(field);
    }
  }
  reflection.SwapFields(&into, &later, taken);
}

void visit_summaries(Message& message, const std::function<void(v1::Summary&)>& visit) {
  if (message.GetDescriptor() == v1::Summary::descriptor()) {
    return visit(static_cast<v1::Summary&>(message));
  }
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr || field->is_map()) continue;
    if (!field->is_repeated()) visit_summaries(*reflection.MutableMessage(&message, field), visit);
    for (int i = 0; field->is_repeated() && i < reflection.FieldSize(message, field); ++i) {
      visit_summaries(*reflection.MutableRepeatedMessage(&message, field, i), visit);
    }
  }
}

}  // namespace
}  // namespace merging

void merge(v1::Bus& into, const v1::Bus& later) {
  merge_more(into, v1::Bus(later));
  finish_merge(into);
}

void merge_more(v1::Bus& into, v1::Bus later) {
  static const merging::Plan plan(*v1::Bus::descriptor());
  merging::merge_message(plan, into, later);
  // The waits of the other minutes would flatter a queue that was saturated in one.
  for (v1::Station& station : *into.mutable_stations()) {
    for (v1::Queue& queue : *station.mutable_queues()) {
      if (queue.state() != v1::QUEUE_STATE_SATURATED) continue;
      queue.clear_wait();
      queue.clear_wait_lower_us();
      queue.clear_wait_upper_us();
      queue.clear_longest_wait_upper_us();
    }
  }
}

void finish_merge(v1::Bus& bus) {
  // A minute lists them by name and a join by number, so the order would tell how it was merged.
  auto& counts = *bus.mutable_event_counts();
  std::sort(counts.pointer_begin(), counts.pointer_end(), [](const auto* a, const auto* b) {
    return std::tuple(a->kind(), a->has_station(), a->station()) <
           std::tuple(b->kind(), b->has_station(), b->station());
  });
  for_each_summary(bus, [](v1::Summary& summary) {
    // Only pool() leaves a histogram without its quantiles.
    if (!summary.has_histogram() || summary.has_p50_us()) return;
    const bool swamped = summary.has_error_us() && !summary.has_sd_us();
    merging::read_histogram(summary);
    if (swamped) summary.clear_sd_us();
  });
}

void for_each_summary(v1::Bus& bus, const std::function<void(v1::Summary&)>& visit) {
  merging::visit_summaries(bus, visit);
}

void strip_histograms(v1::Bus& bus) {
  for_each_summary(bus, [](v1::Summary& summary) { summary.clear_histogram(); });
}

}  // namespace fieldtap::report::inline build
