#include "daemon/measure/statistics/distribution.h"

#include <cmath>
#include <utility>

#include <boost/histogram/axis/integer.hpp>
#include <boost/histogram/histogram.hpp>
#include <boost/histogram/storage_adaptor.hpp>
#include <boost/histogram/unsafe_access.hpp>

namespace fieldtap::measure::inline statistics {

Moments& Moments::operator+=(const Moments& other) {
  count_ += other.count_;
  min_ = std::min(min_, other.min_);
  max_ = std::max(max_, other.max_);
  const Wide total = sum() + other.sum();
  sum_ = static_cast<std::uint64_t>(total);
  sum_carries_ = static_cast<std::uint64_t>(total >> 64);
  squares_ += other.squares_;
  return *this;
}

double Moments::mean_us() const {
  return empty() ? 0 : static_cast<double>(sum()) / static_cast<double>(count_) / 1e3;
}

std::optional<double> Moments::sd_us() const {
  if (count_ < 2) return std::nullopt;
  // Centred on the whole part of the mean in integers, so that a small spread is not lost.
  const Wide centre = sum() / count_;
  const Wide excess = sum() % count_;
  const auto centred = static_cast<double>(squares_ - centre * (sum() + excess));
  const auto n = static_cast<double>(count_);
  const double deviations = centred - std::pow(static_cast<double>(excess), 2) / n;
  return std::sqrt(std::max(0.0, deviations) / (n - 1)) / 1e3;
}

// The axis grows to the bins in use: most measurements span a few octaves of the 58.
struct Histogram::Storage {
  using Axis = boost::histogram::axis::integer<int, boost::histogram::axis::null_type,
                                               boost::histogram::axis::option::growth_t>;

  explicit Storage(int first)
      : counts(std::tuple{Axis(first, first + static_cast<int>(base::kBinsPerOctave))}, {}) {}

  boost::histogram::histogram<std::tuple<Axis>, boost::histogram::dense_storage<Count>> counts;
};

Histogram::Histogram() = default;
Histogram::Histogram(const Histogram& other)
    : storage_(other.storage_ ? std::make_unique<Storage>(*other.storage_) : nullptr) {
  view_storage();
}
Histogram::Histogram(Histogram&& other) noexcept
    : storage_(std::move(other.storage_)),
      counts_(std::exchange(other.counts_, {})),
      first_(other.first_) {}
Histogram::~Histogram() = default;

Histogram& Histogram::operator=(Histogram other) noexcept {
  storage_.swap(other.storage_);
  counts_ = other.counts_;
  first_ = other.first_;
  return *this;
}

[[gnu::cold, gnu::noinline]] void Histogram::grow_and_add(Bin bin) {
  const int index = static_cast<int>(std::min(bin.index, base::bin_of(Duration::max())));
  // A whole octave at a time, since each step copies the bins.
  const int octave = index - index % static_cast<int>(base::kBinsPerOctave);
  if (!storage_) storage_ = std::make_unique<Storage>(octave);
  for (const int edge : {octave, octave + static_cast<int>(base::kBinsPerOctave) - 1}) {
    storage_->counts(edge, boost::histogram::weight(Count{0}));
  }
  view_storage();
  counts_[index - first_] += bin.count;
}

void Histogram::view_storage() {
  if (!storage_) return;
  auto& counts = boost::histogram::unsafe_access::storage(storage_->counts);
  counts_ = {&counts[0], counts.size()};
  first_ = static_cast<std::uint32_t>(storage_->counts.axis().value(0));
}

Histogram& Histogram::operator+=(const Histogram& other) {
  const auto added = other.bins();
  if (added.empty()) return *this;
  // The far end first, so that the axis grows once.
  add(Bin{added.back().index, 0});
  for (const Bin& bin : added) add(bin);
  return *this;
}

std::vector<Histogram::Bin> Histogram::bins() const {
  std::vector<Bin> used;
  std::uint32_t index = first_;
  for (const Count count : counts_) {
    if (count != 0) used.push_back({index, count});
    ++index;
  }
  return used;
}

Duration Histogram::quantile(double share) const {
  const auto used = bins();
  Count total = 0;
  for (const Bin& bin : used) total += bin.count;
  Count below = 0;
  for (const auto& [index, count] : used) {
    below += count;
    if (static_cast<double>(below) < share * static_cast<double>(total)) continue;
    return base::bin_middle(index);
  }
  return {};
}

Distribution& Distribution::operator+=(const Distribution& other) {
  Moments::operator+=(other);
  histogram_ += other.histogram_;
  return *this;
}

bool Distribution::operator==(const Distribution& other) const {
  return Moments::operator==(other) && histogram_.bins() == other.histogram_.bins();
}

}  // namespace fieldtap::measure::inline statistics
