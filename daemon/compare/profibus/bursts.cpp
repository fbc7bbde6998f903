#include "daemon/compare/profibus/bursts.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "daemon/compare/fit/flows.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::compare::profibus {
namespace {

using Entry = measure::MessageLog::Entry;
using Burst = std::span<const Entry>;

// A burst that the hold time cuts goes on within so many visits.
constexpr Count kVisitsOfABurst = 4;
// With fewer messages than this to a burst, they come singly.
constexpr double kLeastBurst = 1.3;
constexpr int kCharactersAroundSaps = 11;
constexpr int kMostDataBytes = 242;

Time end_of(const Entry& entry) { return entry.start + entry.length; }

class Sample {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += value * value;
    most_ = count_ == 1 ? value : std::max(most_, value);
  }

  double count() const { return count_; }
  double most() const { return most_; }
  double mean() const { return count_ > 0 ? sum_ / count_ : 0; }
  double variance() const {
    return count_ > 1 ? std::max(0.0, (squares_ - sum_ * mean()) / (count_ - 1)) : 0;
  }

  // A few values seldom reach the end of their range.
  Sample widened() const {
    Sample wider = *this;
    if (count_ > 1) wider.most_ += 2 * (most_ - mean()) / (count_ - 1);
    return wider;
  }

  // It has the greatest value, and the mean unless that would take it below `floor`.
  models::CountRange even_range(int floor, int ceiling) const {
    const int most = std::clamp(static_cast<int>(std::lround(most_)), floor, ceiling);
    return {std::clamp(static_cast<int>(std::lround(2 * mean() - most)), floor, most), most};
  }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
  double most_ = 0;
};

double middle_of(models::CountRange range) { return (range.least + range.most) / 2.0; }

// The pause in which a moment picked at random is most likely to fall.
Duration usual_pause(std::span<const Entry> entries) {
  std::vector<Duration> pauses;
  Duration total{};
  for (std::size_t i = 1; i < entries.size(); ++i)
    total += pauses.emplace_back(entries[i].start - end_of(entries[i - 1]));
  std::ranges::sort(pauses);
  Duration sum{};
  for (const Duration pause : pauses) {
    sum += pause;
    if (2 * sum >= total) return pause;
  }
  return {};
}

std::vector<Burst> split_bursts(std::span<const Entry> entries, Duration watched) {
  // What all lies within a small part of the capture may be one burst.
  const Duration longest_pause = std::max(usual_pause(entries), watched / std::ssize(entries)) / 3;
  std::vector<Burst> bursts;
  std::size_t first = 0;
  for (std::size_t i = 1; i <= entries.size(); ++i) {
    if (i < entries.size() && entries[i].flow == entries[i - 1].flow) {
      const Count visits = entries[i].visit - entries[i - 1].visit;
      const Duration pause = entries[i].start - end_of(entries[i - 1]);
      if (visits == 0 || (visits <= kVisitsOfABurst && pause < longest_pause)) continue;
    }
    bursts.push_back(entries.subspan(first, i - first));
    first = i;
  }
  return bursts;
}

class JobFinder {
 public:
  JobFinder(const measure::Measurements& measurements, models::Scenario& plant, FlowSet& taken)
      : measurements_(measurements), plant_(plant), taken_(taken) {}

  void run() {
    // Of two masters that talk, the one with fewer slaves is taken to ask.
    std::vector<models::Station*> stations;
    stations.reserve(plant_.stations.size());
    for (models::Station& station : plant_.stations) stations.push_back(&station);
    std::ranges::stable_sort(stations, {},
                             [](const auto* each) { return each->master->slaves.size(); });
    for (models::Station* const station : stations) {
      for (const models::Station& other : plant_.stations) add_panel(*station, other);
      add_record_access(*station);
    }
  }

 private:
  template <typename Wanted>
  std::vector<Entry> messages_of(Address master, Wanted wanted) const {
    const measure::SenderStats& sender = sender_stats(measurements_, master);
    std::vector<Entry> entries;
    for (const Entry& entry : sender.log.entries()) {
      const auto flow = sender.flows.find(entry.flow);
      if (entry.flow.responder && !entry.flow.set_up && wanted(*entry.flow.responder) &&
          !taken_.contains({master, entry.flow}) && flow != sender.flows.end() &&
          !is_cyclic(flow->second)) {
        entries.push_back(entry);
      }
    }
    return entries;
  }

  void take(Address master, std::span<const Entry> entries) {
    for (const Entry& entry : entries) taken_.emplace(master, entry.flow);
  }

  // The log may not reach back to the start.
  Duration watched(Address master) const {
    const auto all = sender_stats(measurements_, master).log.entries();
    return all.size() < measure::MessageLog::kKept
               ? from_seconds(seconds_watched(measurements_, master))
               : all.back().start - all.front().start;
  }

  // The characters of a request and its reply.
  double characters_of(const models::Station& sender, const Entry& entry) const {
    const models::BusParameters bus(*sender.master, plant_.bit_rate);
    const double delay_us = station_stats(measurements_, *entry.flow.responder).response.mean_us();
    const Duration frames =
        entry.length - bus.idle_time_1 - bus.jitter / 2 - from_seconds(delay_us / 1e6);
    return plant_.bit_rate.bits_in(frames) / fieldtap::profibus::kCharacterBits;
  }

  Sample sizes_of(const models::Station& sender, std::span<const Entry> entries) const {
    Sample bytes;
    for (const Entry& entry : entries)
      bytes.add(characters_of(sender, entry) - kCharactersAroundSaps - 1);
    return bytes.widened();
  }

  // In seconds: the rotation in which a moment picked at random falls, and so twice the mean wait
  // for the token.
  double token_spacing(Address master) const {
    const measure::Moments& rotation = station_stats(measurements_, master).rotation;
    const double mean = std::max(rotation.mean_us(), 1.0);
    return (mean + std::pow(rotation.sd_us().value_or(0), 2) / mean) / 1e6;
  }

  // `heavier` says by how much the job's mean burst outweighs the real one.
  models::Arrivals arrivals_of(Address master, const std::vector<Burst>& bursts,
                               double heavier) const {
    Sample gaps;
    for (std::size_t i = 1; i < bursts.size(); ++i)
      gaps.add(to_seconds(bursts[i].front().start - bursts[i - 1].front().start));
    const double overall = to_seconds(watched(master)) / static_cast<double>(bursts.size());
    // Bursts that came for only a part of the time are not spread over the whole of it.
    const double mean = heavier * (gaps.count() >= 2 ? gaps.mean() : overall);
    const double jitter =
        std::sqrt(std::max(0.0, gaps.variance() - std::pow(token_spacing(master), 2) / 6)) / mean;
    if (jitter > 0.6) return models::Arrivals::poisson(std::round(1e4 / mean) / 1e4 + 1e-4);
    // A clock in step with the cycle would meet it at one phase only.
    const double reach = std::clamp(std::sqrt(3.0) * jitter, 0.02, 0.9);
    return models::Arrivals::between(plain_time(mean * (1 - reach)),
                                     plain_time(mean * (1 + reach)));
  }

  // The waits that were seen, less that for the token.
  models::TimeRange processing_of(Address master, const Sample& waits) const {
    const double spacing = token_spacing(master);
    const double mean = std::max(0.0, waits.mean() - spacing / 2);
    const double reach =
        std::min(mean, std::sqrt(3 * std::max(0.0, waits.variance() - spacing * spacing / 12)));
    return {plain_time(mean - reach), plain_time(mean + reach)};
  }

  void add_panel(models::Station& panel, const models::Station& partner) {
    const auto requests =
        messages_of(panel.address, [&](Address to) { return to == partner.address; });
    if (requests.empty()) return;
    const auto answers =
        messages_of(partner.address, [&](Address to) { return to == panel.address; });
    const std::vector<Burst> bursts = split_bursts(requests, watched(panel.address));
    Sample counts;
    // The capture may have cut the first and the last.
    const std::size_t edge = bursts.size() > 4 ? 1 : 0;
    for (const Burst& burst : std::span(bursts).subspan(edge, bursts.size() - 2 * edge))
      counts.add(static_cast<double>(burst.size()));
    const double answer_rate =
        static_cast<double>(answers.size()) / to_seconds(watched(partner.address));
    const double request_rate =
        static_cast<double>(requests.size()) / to_seconds(watched(panel.address));
    const bool answered =
        !answers.empty() &&
        std::abs(answer_rate - request_rate) <=
            0.05 * request_rate + counts.most() / to_seconds(watched(panel.address));
    const Sample request = sizes_of(panel, requests);
    const Sample reply = answered ? sizes_of(partner, answers) : Sample{};
    // Random messages seem to come together where they have waited for the token together.
    const bool singly =
        counts.mean() < kLeastBurst ||
        pattern_of(sender_stats(measurements_, panel.address).flows.at(requests.front().flow)) ==
            ArrivalPattern::kPoisson;
    if ((singly && !answered) || counts.most() > models::kMaxBurst ||
        request.mean() > kMostDataBytes || reply.mean() > kMostDataBytes)
      return;

    models::Job job{.kind = models::Job::Kind::kPanel,
                    .to = {partner.address},
                    .burst = counts.even_range(1, models::kMaxBurst),
                    .request = request.even_range(1, kMostDataBytes),
                    .priority = requests.front().flow.priority};
    if (answered) {
      job.reply = reply.even_range(1, kMostDataBytes);
      job.processing = processing_of(partner.address, answer_waits(bursts, answers));
      take(partner.address, answers);
    }
    const double around = (answered ? 2 : 1) * (kCharactersAroundSaps + 7.0);
    const double heavier = middle_of(job.burst) / counts.mean() *
                           (around + middle_of(job.request) + middle_of(job.reply)) /
                           (around + request.mean() + reply.mean());
    job.arrivals = arrivals_of(panel.address, bursts, heavier);
    take(panel.address, requests);
    panel.master->jobs.push_back(std::move(job));
  }

  // From each request to its answer. Their order does not change the mean.
  static Sample answer_waits(const std::vector<Burst>& bursts, std::span<const Entry> answers) {
    Sample waits;
    for (std::size_t i = 0; i < bursts.size(); ++i) {
      const Time next = i + 1 < bursts.size() ? bursts[i + 1].front().start : Time::max();
      auto answer = std::ranges::lower_bound(answers, bursts[i].front().start, {}, &Entry::start);
      for (const Entry& request : bursts[i]) {
        if (answer == answers.end() || answer->start >= next) break;
        waits.add(to_seconds((answer++)->start - end_of(request)));
      }
    }
    return waits;
  }

  void add_record_access(models::Station& station) {
    const auto entries = messages_of(station.address, [&](Address to) { return is_slave(to); });
    if (entries.empty()) return;
    const std::vector<Burst> bursts = split_bursts(entries, watched(station.address));
    models::Job job{.kind = models::Job::Kind::kDpv1, .priority = entries.front().flow.priority};
    Sample request;
    Sample reply;
    Sample waits;
    for (const Burst& burst : bursts) {
      const Address to = *burst.front().flow.responder;
      if (std::ranges::count(job.to, to) == 0) job.to.push_back(to);
      if (burst.back().visit == burst.front().visit) continue;
      request.add(characters_of(station, burst.front()) - kCharactersAroundSaps - 1);
      reply.add(characters_of(station, burst.back()) - 2 * kCharactersAroundSaps);
      waits.add(to_seconds(burst.back().start - end_of(burst.front())));
    }
    // A request and its polls take a visit each.
    if (4 * waits.count() < 3 * static_cast<double>(bursts.size())) return;
    job.request = request.even_range(4, kMostDataBytes);
    job.reply = reply.even_range(4, kMostDataBytes);
    job.processing = processing_of(station.address, waits);
    job.arrivals = arrivals_of(station.address, bursts, 1);
    take(station.address, entries);
    station.master->jobs.push_back(std::move(job));
  }

  bool is_slave(Address address) const {
    return std::ranges::any_of(plant_.stations, [&](const models::Station& station) {
      return std::ranges::any_of(station.master->slaves, [&](const models::Slave& slave) {
        return slave.address == address && !slave.absent;
      });
    });
  }

  const measure::Measurements& measurements_;
  models::Scenario& plant_;
  FlowSet& taken_;
};

}  // namespace

void add_jobs(const measure::Measurements& measurements, models::Scenario& plant, FlowSet& taken) {
  JobFinder(measurements, plant, taken).run();
}

}  // namespace fieldtap::compare::profibus
