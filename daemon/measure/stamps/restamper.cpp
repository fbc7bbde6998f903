#include "daemon/measure/stamps/restamper.h"

#include <algorithm>
#include <cmath>

namespace fieldtap::measure::inline stamps {
namespace {

using namespace std::chrono_literals;

// A frame is placed when so much has been heard after it: a late read shows in the prompt ones.
constexpr Duration kLookAhead = 400ms;
constexpr std::size_t kReadsAhead = 8;
constexpr Duration kReleaseAfter = 1s;
constexpr Duration kFirstReleaseAfter = 2s;
// The first frames wait for so many reads, though not for ever.
constexpr std::size_t kReadsToBegin = 300;
constexpr Duration kLongestHold = 5s;
// This bounds the memory and the delay. Fewer cost accuracy, so only the fastest buses hold fewer.
constexpr std::size_t kMostHeld = 16'000;
constexpr std::size_t kMostHeldIfFast = 4'000;
constexpr double kFastByteMicroseconds = 2;
constexpr std::size_t kFewestReads = 20;
// When the bus changes its ways, only so many of the reads before are still used.
constexpr std::size_t kReadsAfterChange = 200;
// After such a silence nothing is held back.
constexpr Duration kLull = 500ms;
// Past these, what went before says nothing of what comes.
constexpr Duration kLongestSpanned = 1h;
constexpr Duration kClockStepBack = 100ms;
// Stamps run ahead of the clock where bytes come faster than the rate. No lull would then show.
constexpr Duration kMostAhead = 2s;
// The algebra's cost grows with the square of this. Further kinds count as their family.
constexpr std::size_t kMostKinds = 300;

Duration from_microseconds(double us) { return from_seconds(us / 1e6); }
Duration error_of(double variance) { return from_microseconds(2.5 * std::sqrt(variance)); }

bool is_erratic(std::span<const Placement> placements) {
  constexpr double kThirtyYears = 1e15;
  const auto is_sane = [](const Placement& one) {
    return std::abs(one.idle) < kThirtyYears && one.variance < kThirtyYears * kThirtyYears;
  };
  return !std::ranges::all_of(placements, is_sane) ||
         std::ranges::count(placements, false, &Placement::unsure) * 10 < std::ssize(placements);
}

}  // namespace

Restamper::Restamper(std::unique_ptr<PauseSorter> sorter, HostStamps stamps, Duration resolution,
                     Output& output)
    : sorter_(std::move(sorter)),
      output_(output),
      most_held_(sorter_->byte_time() < kFastByteMicroseconds ? kMostHeldIfFast : kMostHeld),
      log_(stamps, sorter_->byte_time(), resolution) {}

std::uint16_t Restamper::kind_of(PauseSorter::Key key) {
  if (const auto known = kinds_.find(key); known != kinds_.end()) return known->second;
  if (kinds_.size() >= kMostKinds) key = sorter_->family_of(key);
  const auto [entry, is_new] = kinds_.emplace(key, static_cast<std::uint16_t>(kinds_.size()));
  if (is_new) fit_.kinds().push_back({.kind = sorter_->describe(key)});
  return entry->second;
}

void Restamper::add(const Frame& frame) {
  const bool is_gap = frame.kind == FrameKind::kGap;
  const bool apart = (is_gap && frame.gap != GapCause::kDropped) ||
                     frame.time + kClockStepBack < last_heard_ ||
                     frame.time - kLongestSpanned > last_heard_;
  if (apart) {
    flush();
    log_.clear();
    fit_ = {};
    kinds_.clear();
    last_idle_.reset();
    last_end_ = Time::min();
  }
  wait(frame.time);
  last_heard_ = frame.time;
  const PauseSorter::Key key = sorter_->sort(frame);
  if (apart && is_gap) return output_.on_restamped({&frame, 1});
  log_.add(frame, kind_of(key));
  Frame bare = frame;
  bare.reads = {};
  bare.shape = nullptr;
  held_.add(bare);
  const bool outrun = !frame.reads.empty() && frame.time - kMostAhead > frame.reads.back().arrival;
  outrun ? release(held_.size(), true) : release_if_due();
}

void Restamper::wait(Time now) {
  if (now - kLull > last_heard_) flush();
}

void Restamper::release_if_due() {
  const Duration span = last_heard_ - held().front().time;
  if (span < kReleaseAfter && held_.size() < most_held_) [[likely]]
    return;
  const bool overdue = span >= kLongestHold || held_.size() >= most_held_;
  const bool informed = last_idle_ ? log_.frames_after(2 * kReadsAhead) < held_.size()
                                   : span >= kFirstReleaseAfter && log_.reads() >= kReadsToBegin;
  if (!informed && !overdue) return;
  const auto recent = std::ranges::find_if(
      held(), [this](const Frame& frame) { return frame.time > last_heard_ - kLookAhead; });
  const std::size_t ahead =
      std::max(static_cast<std::size_t>(held().end() - recent), log_.frames_after(kReadsAhead));
  const std::size_t count = held_.size() - std::min(ahead, held_.size());
  release(std::max(count, overdue ? (held_.size() + 1) / 2 : 1));
}

void Restamper::release(std::size_t count, bool outrun) {
  if (count == 0) return;
  if (outrun) {
    give_up(count, Obstacle::kBytesFaster);
  } else if (log_.reads() < kFewestReads) {
    give_up(count, Obstacle::kFewReads);
  } else {
    const Stretch& stretch = log_.stretch();
    fit_.place(stretch, stretch.pauses.size() - held_.size(), placements_);
    if (fit_.has_changed() && log_.reads() > 2 * kReadsAfterChange) {
      log_.keep(std::max(held_.size() + 1, log_.frames_after(kReadsAfterChange)));
      fit_.forget();
      fit_.place(log_.stretch(), stretch.pauses.size() - held_.size(), placements_);
    }
    const auto placed = std::span(placements_).last(held_.size()).first(count);
    if (const int misfit = fit_.byte_time_misfit(stretch); misfit != 0) {
      give_up(count, misfit > 0 ? Obstacle::kBytesSlower : Obstacle::kBytesFaster);
    } else if (is_erratic(placed)) {
      give_up(count, Obstacle::kErraticReads);
    } else {
      restamp(count, stretch);
    }
  }
  spare_.clear();
  for (const Frame& frame : held().subspan(count)) spare_.add(frame);
  std::swap(held_, spare_);
  log_.trim(held_.size() + 1);
}

// Host stamps are good for means. A few among rebuilt ones are left out, so as not to spoil those.
void Restamper::give_up(std::size_t count, Obstacle obstacle) {
  last_idle_.reset();
  given_up_ += static_cast<double>(count);
  for (Frame frame : held().first(count)) {
    if (given_up_ < rebuilt_) {
      frame.time = last_end_ = std::max(frame.time, last_end_);
      after_stall_ = false;
      output_.on_unsure(Unsure::kWild);
      unsure_for_ = 2;
    } else if (frame.kind == FrameKind::kValid) {
      failure_ = {obstacle, frame.time};
    }
    output_.on_restamped({&frame, 1});
  }
}

void Restamper::restamp(std::size_t count, const Stretch& stretch) {
  const std::size_t first = stretch.pauses.size() - held_.size();
  const auto placements = std::span(placements_).subspan(first, count);
  if (!last_idle_ && (failure_ || has_rebuilt())) unsure_for_ = 2;
  note_errors(placements, std::span(stretch.pauses).subspan(first, count));
  // This fit puts the last frame released a little elsewhere. The difference is made up slowly.
  double carried = last_idle_ ? *last_idle_ - placements_[first - 1].idle : 0;
  if (carried * carried > 36 * recent_variance_) carried = 0;
  wander_.weight += to_microseconds(held()[count - 1].time - held().front().time);
  std::uint64_t bytes = 0;
  for (const Frame& frame : held()) bytes += frame.bytes.size();

  for (std::size_t i = 0; i < count; ++i) {
    Frame frame = held()[i];
    const Placement& placement = placements[i];
    last_idle_ =
        placement.idle + carried * (1 - static_cast<double>(i + 1) / static_cast<double>(count));
    const double least = fit_.kinds()[stretch.pauses[first + i]].kind.least;
    const Time fitted = log_.time_of(*last_idle_, bytes);
    frame.time = std::max(fitted, last_end_ + from_microseconds(least));
    const bool pushed =
        frame.time > fitted && frame.time - fitted > 3 * error_of(placement.variance) +
                                                         from_microseconds(sorter_->byte_time());
    last_end_ = frame.time +
                from_microseconds(static_cast<double>(frame.bytes.size()) * sorter_->byte_time());
    bytes -= frame.bytes.size();
    if (placement.after_loss) ready_.push_back(gap_at(frame.time, GapCause::kDropped));
    ready_.push_back(frame);
    // A tracker may settle a frame only at the next one or two.
    if (placement.unsure || unsure_for_ == 0) after_stall_ = placement.stalled;
    if (placement.unsure || pushed) unsure_for_ = 3;
    if (unsure_for_ == 0) continue;
    --unsure_for_;
    ready_.pop_back();
    hand_over();
    const Unsure why = placement.wild || pushed ? Unsure::kWild : Unsure::kRough;
    output_.on_unsure(after_stall_ ? Unsure::kStalled : why);
    ready_.push_back(frame);
  }
  hand_over();
}

void Restamper::hand_over() {
  if (!ready_.empty()) output_.on_restamped(ready_);
  ready_.clear();
}

void Restamper::note_errors(std::span<const Placement> placements,
                            std::span<const std::uint16_t> pauses) {
  Weighted variance;
  std::vector<double> counts(fit_.kinds().size());
  for (std::size_t i = 0; i < placements.size(); ++i) {
    if (placements[i].unsure) continue;
    variance.sum += placements[i].variance;
    variance.weight += 1;
    counts[pauses[i]] += 1;
  }
  if (variance.weight == 0) return;
  recent_variance_ = variance.sum / variance.weight;
  variances_ += variance.sum;
  rebuilt_ += variance.weight;
  // An adapter that does not time its reads as is assumed shifts some of one pause to the next.
  const double misjudged = fit_.read_noise() / 400 + std::pow(sorter_->byte_time() / 4, 2);
  for (std::size_t i = 0; i < counts.size(); ++i) {
    const KindFit& fit = fit_.kinds()[i];
    wander_.sum += counts[i] * fit.variance;
    if (!fit.kind.replier || counts[i] == 0) continue;
    Weighted& reply = reply_variances_[*fit.kind.replier];
    reply.sum += counts[i] * (fit.mean_variance + fit.variance / 100 + misjudged);
    reply.weight += counts[i];
  }
}

StampErrors Restamper::errors(bool recent) const {
  const double variance = variances_ / std::max(1.0, rebuilt_);
  StampErrors errors{.stamp = error_of(recent ? std::max(variance, recent_variance_) : variance),
                     .wander_us = wander_.sum / std::max(1.0, wander_.weight)};
  // Time does not narrow these: what the fit assumes of the adapter does not average out.
  for (const auto& [station, reply] : reply_variances_)
    errors.replies[station] = std::max(errors.stamp, error_of(reply.sum / reply.weight));
  return errors;
}

}  // namespace fieldtap::measure::inline stamps
