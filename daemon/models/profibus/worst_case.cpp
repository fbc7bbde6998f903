#include "daemon/models/profibus/worst_case.h"

#include <algorithm>
#include <cmath>

#include "decoders/profibus/timing.h"

namespace fieldtap::models::profibus {
namespace {

using fieldtap::profibus::wire_time;

constexpr double kNegligibleChance = 1e-9;
constexpr Duration kNoBound = std::chrono::hours{1};
// The bit rate may be off by 0.3 %, and the stations' timers with it.
constexpr double kClockTolerance = 1.003;
constexpr int kMostRounds = 200;
// In characters.
constexpr int kFrameAroundSaps = 11;
constexpr int kStatusFrame = 6;
constexpr int kGlobalControlFrame = 13;

// The count that a Poisson variable of this mean all but never exceeds, by Chernoff's bound.
double most_of_poisson(double mean) {
  if (mean <= 0) return 0;
  double count = std::floor(mean + 5 * std::sqrt(mean)) + 1;
  while (count - mean + count * std::log(mean / count) > std::log(kNegligibleChance))
    count += std::ceil(count / 100);
  return count - 1;
}

Duration times(double count, Duration each) {
  return from_seconds(std::min(count * to_seconds(each), to_seconds(kNoBound)));
}

// Acyclic traffic of one kind.
struct Stream {
  std::optional<Arrivals> arrivals;  // absent for what may come at every visit
  Duration each;
  bool backlogs = false;  // a job waits for the one before it, and a queue does not
  bool urgent = false;    // it goes before polls

  Duration within(Duration window, int visits) const {
    if (!arrivals) return times(visits, each);
    const double count =
        arrivals->rate
            ? most_of_poisson(*arrivals->rate * to_seconds(window))
            : 1 + std::floor(to_seconds(window) / std::max(to_seconds(arrivals->shortest), 1e-6));
    return times(backlogs ? count : std::min<double>(count, visits + 1), each);
  }
};

// The most that one master does with the token.
struct Holder {
  std::vector<TimeRange> polls;
  Duration control{};  // Global_Control
  Duration retries{};  // in one list
  Duration upkeep{};   // a GAP poll
  Duration pass{};
  Duration longest{};  // of its message cycles
  std::vector<Stream> streams;
  Duration ttr{};
  Duration cycle{};  // where it is constant

  Duration list() const {
    Duration sum = control + retries;
    for (const TimeRange& poll : polls) sum += poll.most;
    return sum;
  }
  // With the filler of a constant cycle.
  Duration filled() const { return std::max(list(), cycle); }
  Duration messages(Duration window, int visits, bool only_urgent = false) const {
    Duration sum{};
    for (const Stream& stream : streams) {
      if (stream.urgent || !only_urgent) sum += stream.within(window, visits);
    }
    return sum;
  }
};

// The least value that `step` does not raise.
template <typename Step>
Duration settle(Step step, Duration limit) {
  Duration value{};
  for (int round = 0; round < kMostRounds; ++round) {
    const Duration next = step(value);
    if (next <= value) return value;
    if (next >= limit) break;
    value = next;
  }
  return limit;
}

class Ring {
 public:
  explicit Ring(const Scenario& scenario)
      : scenario_(scenario), holders_(scenario.stations.size()) {
    for (std::size_t i = 0; i < holders_.size(); ++i) add_station(i);
  }

  // With hold time for everything.
  Duration free_rotation() const {
    return settle(
        [&](Duration window) {
          Duration sum{};
          for (const Holder& each : holders_)
            sum += each.filled() + each.upkeep + each.pass + each.messages(window, 1);
          return sum;
        },
        kNoBound);
  }

  // The most that a master's timer must cover: a rotation, and its own visit after it.
  static Duration timer_needed(const Holder& holder, Duration rotation) {
    return rotation + holder.list() + holder.messages(rotation, 1) + holder.upkeep;
  }

  const std::vector<Holder>& holders() const { return holders_; }

  std::vector<Duration> updates(std::size_t index) const {
    const Holder& own = holders_[index];
    const Duration free = free_rotation();
    const bool queues_held_back = std::ranges::any_of(holders_, [&](const Holder& each) {
      return timer_needed(each, free) > each.ttr &&
             std::ranges::any_of(each.streams, &Stream::backlogs);
    });
    // What a queue has had to hold back comes on top of what arrives.
    const Duration rotation =
        queues_held_back ? timed_rotation() : std::min(free, timed_rotation());
    const bool whole = own.cycle > Duration{} ||
                       rotation + own.list() + own.messages(rotation, 1, true) <= own.ttr;
    Duration round =
        whole || own.polls.size() < 2 ? rotation : cut_round(own, rotation, queues_held_back);
    if (round >= kNoBound) return {};

    // A cycle that waits for its time may find the token elsewhere when that comes.
    const auto& master = scenario_.stations[index].master;
    Duration paced{};
    if (master && master->cycle) {
      paced = round - own.upkeep - own.pass;
      round -= own.filled() - own.list();
    } else if (master && master->min_slave_interval > Duration{}) {
      paced = master->min_slave_interval + std::max(round - own.list(), own.pass);
    }
    std::vector<Duration> bounds;
    // The polls ahead of a slave may be quick in one cycle and slow in the next.
    Duration slip =
        own.retries + (master && master->global_control != Duration{} ? own.control : Duration{});
    for (const TimeRange& poll : own.polls) {
      bounds.push_back(
          times(kClockTolerance, paced > Duration{} ? std::max(round, paced + slip) : round));
      slip += poll.most - poll.least;
    }
    return bounds;
  }

 private:
  // The timed-token bound.
  Duration timed_rotation() const {
    Duration ttr{};
    Duration beyond{};
    for (const Holder& each : holders_) {
      ttr = std::max(ttr, each.ttr);
      beyond += (each.cycle > Duration{} ? each.filled() : each.control) + each.longest +
                each.retries + each.upkeep + each.pass;
    }
    return std::min(ttr + beyond, kNoBound);
  }

  // Every visit brings one poll, unless an urgent message takes its place.
  static Duration longest_round(const Holder& own, Duration rotation) {
    return settle(
        [&](Duration window) {
          auto visits = static_cast<double>(own.polls.size());
          for (const Stream& stream : own.streams) {
            if (stream.urgent)
              visits += to_seconds(stream.within(window, 1)) / to_seconds(stream.each);
          }
          return times(visits, rotation);
        },
        kNoBound);
  }

  // From poll to poll of a list that takes several visits.
  Duration cut_round(const Holder& own, Duration rotation, bool queues_held_back) const {
    Duration others = own.pass;
    for (const Holder& each : holders_) {
      if (&each != &own) others += each.filled() + each.upkeep + each.pass;
    }
    const Duration limit = longest_round(own, rotation);
    const double most_visits = std::ceil(to_seconds(limit) / to_seconds(rotation));
    // Its own messages wait for the end of the list. Their hold time is less by an idle rotation
    // and by the last two polls, which lie in that visit or the one before.
    const Duration used = own.streams.empty() || std::ranges::any_of(own.streams, &Stream::urgent)
                              ? Duration{}
                              : scenario_.idle_rotation() + own.polls.back().least +
                                    own.polls[own.polls.size() - 2].least;
    const Duration own_time = std::max(own.ttr - used, Duration{}) + own.longest;
    const auto all_messages = [&](Duration window, int visits) {
      Duration sum{};
      for (const Holder& each : holders_) {
        sum += &each == &own ? own.messages(window, visits, true) +
                                   std::min(own.messages(window, 1), own_time)
                             : each.messages(window + rotation, visits);
      }
      return sum;
    };
    return settle(
        [&](Duration window) {
          const Duration messages =
              queues_held_back ? all_messages(2 * window, static_cast<int>(most_visits)) + rotation
                               : all_messages(window, static_cast<int>(most_visits));
          // A visit is cut only if it, the one before and the time between them fill a TTR.
          double visits = most_visits;
          if (own.ttr > others) {
            visits = std::min(visits, 3 + std::floor(to_seconds(2 * own.list() + messages) /
                                                     to_seconds(own.ttr - others)));
          }
          return own.list() + own.upkeep + times(visits, others) + messages;
        },
        limit);
  }

  void add_station(std::size_t index) {
    const Station& station = scenario_.stations[index];
    Holder& holder = holders_[index];
    holder.pass = scenario_.token_pass_of(station);
    holder.ttr = scenario_.ttr_of(station).value_or(2 * kNoBound);
    if (station.master) add_master(index, *station.master);
    for (const Queue& queue : station.queues) {
      holder.longest = std::max(holder.longest, queue.service);
      if (queue.arrivals.cyclic) {
        holder.polls.push_back({queue.service});
      } else {
        holder.streams.push_back({queue.arrivals, queue.service, true, queue.priority == 0});
      }
    }
  }

  void add_master(std::size_t index, const Master& master) {
    const BitRate rate = scenario_.bit_rate;
    const BusParameters bus(master, rate);
    Holder& holder = holders_[index];
    holder.cycle = master.cycle.value_or(Duration{});
    double retries = 0;
    Duration retried{};
    for (const Slave& slave : master.slaves) {
      holder.polls.push_back(poll_time(master, slave, rate));
      holder.longest = std::max(holder.longest, holder.polls.back().most);
      retries += slave.retry_share;
      if (slave.retry_share > 0) retried = std::max(retried, holder.polls.back().most);
    }
    holder.retries = times(std::min(most_of_poisson(retries),
                                    static_cast<double>(master.slaves.size()) * bus.retry_limit),
                           retried + bus.slot_time);
    if (master.global_control && !master.slaves.empty())
      holder.control = wire_time(kGlobalControlFrame, rate) + bus.idle_time_2 + bus.jitter;
    const Address address = scenario_.stations[index].address;
    const Address next = scenario_.stations[(index + 1) % holders_.size()].address;
    if (master.gap_factor > 0 && number(next) != number(address) + 1) {
      const Duration answered =
          standard_reply_delay(rate).most + wire_time(kStatusFrame, rate) + bus.idle_time_1;
      holder.upkeep =
          wire_time(kStatusFrame, rate) + std::max(bus.slot_time, answered) + bus.jitter;
    }
    for (const Job& job : master.jobs) add_job(index, job);
  }

  Duration longest_delay(Address responder) const {
    const TimeRange standard = standard_reply_delay(scenario_.bit_rate);
    for (const Station& station : scenario_.stations) {
      if (station.address == responder) return station.master->ack_delay.value_or(standard).most;
      for (const Slave& slave : station.master->slaves) {
        if (slave.address == responder) return slave.reply_delay.value_or(standard).most;
      }
    }
    return standard.most;
  }

  void add_job(std::size_t index, const Job& job) {
    const auto add = [&](std::size_t sender, int characters, Duration delay, int count,
                         std::optional<Arrivals> arrivals) {
      const BusParameters bus(*scenario_.stations[sender].master, scenario_.bit_rate);
      const Duration cycle =
          wire_time(characters, scenario_.bit_rate) + delay + bus.idle_time_1 + bus.jitter;
      Holder& holder = holders_[sender];
      holder.longest = std::max(holder.longest, cycle);
      holder.streams.push_back({arrivals, count * cycle, false, job.priority == 0});
    };
    Duration delay{};
    for (const Address to : job.to) delay = std::max(delay, longest_delay(to));
    if (job.kind == Job::Kind::kDpv1) {
      add(index, 2 * kFrameAroundSaps + std::max(job.request.most, job.reply.most), delay,
          std::min(job.burst.most, 2), std::nullopt);
      return;
    }
    add(index, kFrameAroundSaps + job.request.most + 1, delay, job.burst.most, job.arrivals);
    for (std::size_t i = 0; i < holders_.size() && job.reply.most > 0; ++i) {
      if (std::ranges::count(job.to, scenario_.stations[i].address) == 0) continue;
      add(i, kFrameAroundSaps + job.reply.most + 1,
          longest_delay(scenario_.stations[index].address), job.burst.most, job.arrivals);
    }
  }

  const Scenario& scenario_;
  std::vector<Holder> holders_;
};

}  // namespace

std::vector<Duration> worst_updates(const Scenario& scenario, const Station& master) {
  return Ring(scenario).updates(&master - scenario.stations.data());
}

std::optional<Duration> ample_ttr(const Scenario& scenario) {
  const Ring ring(scenario);
  const Duration rotation = ring.free_rotation();
  if (rotation >= kNoBound) return std::nullopt;
  Duration ttr{};
  for (const Holder& holder : ring.holders())
    ttr = std::max(ttr, Ring::timer_needed(holder, rotation));
  return ttr;
}

}  // namespace fieldtap::models::profibus
