// Replies that come late, twice, in another size, or damaged.

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include <fmt/format.h>

#include "daemon/diagnose/chance/shares.h"
#include "daemon/diagnose/mvb/sources.h"
#include "decoders/mvb/telegram.h"

namespace fieldtap::diagnose::mvb {
namespace {

using Faults = v1::MvbFaults;

// A port turns stale up to 32 of its periods after its last poll.
constexpr std::chrono::seconds kUntilStale{35};

class ReplyRules {
 public:
  ReplyRules(Findings& findings, std::span<Source> sources)
      : findings_(findings), bus_(findings.bus()), sources_(sources) {}

  Count run() {
    find_overruns();
    find_wrong_sizes();
    find_collisions();
    find_second_replies();
    find_poor_senders();
    // Too few samples damage frames of every sender, so a cause must account for nearly all damage.
    if (bus_.undersampled() && bus_.damaged_frames() > 0 &&
        (explained_ < 8 || 5 * explained_ < 4 * all_damage(bus_))) {
      for (Source& source : sources_) source.damage_explained = source.silence_explained = false;
      damaging_.clear();
      overrun_ = false;
      explained_ = 0;
      find_wrong_sizes();
    }
    find_late_replies();
    // What is left over has a cause of its own, but comes after these.
    const bool all = explained_ + explained_ / 10 + 2 >= all_damage(bus_);
    for (Found& found : damaging_) {
      found.explains.push_back({.kinds = {FINDING_KIND_PORT_STALE, FINDING_KIND_DEADLINE_MISSED}});
      found.explains.push_back(
          {.kinds = {FINDING_KIND_LINE_NOISE, FINDING_KIND_PERIODIC_INTERFERENCE,
                     FINDING_KIND_STRAY_BYTES, FINDING_KIND_UNDERSAMPLED},
           .whole_bus = true,
           .at_most = all ? std::numeric_limits<Count>::max() : 0});
      findings_.add(std::move(found));
    }
    return explained_;
  }

 private:
  // Without what a late reply to an earlier poll did to it.
  Count own_damage(const Source& source) const {
    if (source.damage_explained) return 0;
    const Faults& faults = source.faults();
    return faults.damaged() - (overrun_ ? faults.damaged_after_silence() : 0);
  }

  // Whether next to every reply was damaged, from the first damaged one to the last.
  static bool is_unbroken(const Faults& faults) {
    return faults.damaged() > 1 && 5 * faults.damaged_again() >= 4 * (faults.damaged() - 1);
  }

  bool is_still_damaged(const Source& source) const {
    if (source.replies() == 0) return true;
    if (source.port != nullptr && !bus_.undersampled())
      return source.port->state() == v1::PORT_STATE_STALE;
    // Its next reply is not due yet.
    const Faults& faults = source.faults();
    return is_unbroken(faults) &&
           from_proto(bus_.end()) - from_proto(faults.damaged_seen().last()) <=
               2 * span_of(faults.damaged_seen()) / (faults.damaged() - 1);
  }

  Life damage_life(const Group& group) const {
    Life life;
    for (const Source* source : group) {
      life += findings_.state(is_still_damaged(*source), source->faults().damaged(),
                              source->faults().damaged_seen(), {});
    }
    return life;
  }

  // Whether the damage of some of them, poll after poll, is the only clock.
  bool makes_the_clock(const Group& group) const {
    return std::ranges::all_of(bus_.evidence().clocks(), [&](const v1::DamageClock& clock) {
      const double period_us =
          clock.span_us() / static_cast<double>(std::max<Count>(clock.periods(), 1));
      return std::ranges::any_of(group, [&](const Source* source) {
        const Faults& faults = source->faults();
        if (!is_unbroken(faults)) return false;
        const double polls =
            period_us / to_microseconds(span_of(faults.damaged_seen()) / (faults.damaged() - 1));
        return polls > 0.9 && std::abs(polls - std::round(polls)) < 0.1;
      });
    });
  }

  void explain(const Group& group, Found found) {
    if (makes_the_clock(group)) {
      clock_explained_ = true;
      found.explains.push_back({.kinds = {FINDING_KIND_PERIODIC_INTERFERENCE}, .whole_bus = true});
    }
    explained_ += sum_of(group, &Faults::damaged) + sum_of(group, &Faults::fragments);
    for (Source* source : group) source->damage_explained = true;
    damaging_.push_back(std::move(found));
  }

  void find_overruns() {
    const Group late = those(sources_, [](const Source& source) {
      const Faults& faults = source.faults();
      return faults.overruns() > 0 &&
             10 * faults.overruns() >=
                 7 * (source.unanswered() + faults.damaged() - faults.damaged_after_silence());
    });
    const Count times = sum_of(late, &Faults::overruns);
    if (times < 3 || times < 2 * late.size()) return;
    overrun_ = true;
    Found found{.kind = FINDING_KIND_LATE_REPLY, .advised = true};
    blame(late, found);
    for (Source* source : late) {
      found.life +=
          findings_.moments(source->faults().overruns(), source->faults().overruns_seen());
      source->damage_explained = source->silence_explained = true;
    }
    found.evidence = fmt::format(
        "{} answered too late, and ran into the next poll: {} got no reply in time, and each was "
        "at once followed by damage or by a reply out of turn. Look for a slow device, or a "
        "repeater or a long line before it, and lengthen the master's reply time-out.",
        capitalised(names_text(late)), counted(times, "poll"));
    found.explains = {{.kinds = {FINDING_KIND_PORT_STALE, FINDING_KIND_POLLS_MISSED,
                                 FINDING_KIND_DEPARTURE, FINDING_KIND_DEADLINE_MISSED},
                       .whole_bus = true,
                       .slack = kUntilStale}};
    explained_ += sum_of(late, &Faults::overrun_damage);
    damaging_.push_back(std::move(found));
  }

  void find_wrong_sizes() {
    // Noise and too few samples cut a long frame now and then, and its first blocks are valid.
    const Group misfits = those(sources_, [&](const Source& source) {
      const Faults& faults = source.faults();
      if (source.port == nullptr || own_damage(source) == 0 ||
          2 * faults.wrong_sizes() < faults.damaged())
        return false;
      if (bus_.undersampled()) return source.replies() == 0 && faults.wrong_sizes() >= 4;
      return source.replies() == 0 || source.port->wrong_size_bits() > source.port->size_bits() ||
             source.port->wrong_size_bits() < 64 || is_unbroken(faults);
    });
    if (misfits.empty()) return find_unplaced_sizes();
    const v1::Port& first = *misfits.front()->port;
    Found found{.kind = FINDING_KIND_PORT_SIZE_MISMATCH, .life = damage_life(misfits)};
    found.mild = std::ranges::none_of(misfits, [this](const Source* source) {
      return is_still_damaged(*source) || source->port->stale_spells() > 0;
    });
    blame(misfits, found);
    found.evidence = fmt::format(
        "The master asks port {} for {} bits, and its source sent {} bits, {}. Sinks discard such "
        "replies.",
        port_name(first.address()), first.size_bits(), first.wrong_size_bits(),
        times_text(first.faults().wrong_sizes()));
    if (misfits.size() > 1) {
      found.evidence += fmt::format(" The size is also wrong for {}.",
                                    ports_text(std::span(found.ports).subspan(1)));
    }
    explain(misfits, std::move(found));
  }

  // An older history has the count, and not the port.
  void find_unplaced_sizes() {
    if (bus_.undersampled() || bus_.mvb().wrong_lengths() == 0 ||
        2 * bus_.mvb().wrong_lengths() < bus_.damaged_frames() ||
        std::ranges::any_of(sources_, [](const Source& each) {
          return each.faults().damaged() + each.faults().overruns() > 0;
        }))
      return;
    findings_.add({FINDING_KIND_PORT_SIZE_MISMATCH,
                   findings_.moments(bus_.mvb().wrong_lengths(), bus_.mvb().wrong_lengths_seen()),
                   counted(bus_.mvb().wrong_lengths(), "slave frame") +
                       " had another size than the master asked for.",
                   true});
  }

  // Two senders that answer one poll spoil every reply. A poor transmitter spoils only some.
  Group colliding() const {
    Group group = those(sources_, [&](const Source& source) {
      return own_damage(source) > 1 && is_unbroken(source.faults());
    });
    const Count damage = sum_of(group, &Faults::damaged) + sum_of(group, &Faults::fragments);
    const bool alone = 2 * damage > all_damage(bus_) - std::min(explained_, all_damage(bus_));
    std::erase_if(group, [&](const Source* source) {
      const Count least = is_still_damaged(*source) ? (alone                    ? 2
                                                       : source->replies() == 0 ? 5
                                                                                : 10)
                                                    : (alone ? 6 : 20);
      return source->faults().damaged() < least;
    });
    const Group heard = those(sources_, [](const Source& source) {
      return source.port != nullptr && source.replies() + source.faults().damaged() > 0;
    });
    // What strikes every port, or much else for a while, is on the line.
    const bool everywhere = heard.size() > 2 && ports_in(group).size() == heard.size();
    const bool in_a_burst = !alone && std::ranges::none_of(group, [this](const Source* source) {
      return is_still_damaged(*source);
    });
    return everywhere || in_a_burst ? Group{} : group;
  }

  void find_collisions() {
    const Group group = colliding();
    if (group.empty()) return;
    const auto devices = devices_in(group);
    const auto ports = ports_in(group);
    const Count damaged = sum_of(group, &Faults::damaged);
    const bool garbled = 2 * sum_of(group, &Faults::garbled) >= damaged;
    // A transmitter would spoil its device's status too, and a collision would break the line code.
    const bool device_suffers = std::ranges::any_of(sources_, [&](const Source& source) {
      return source.device != nullptr && own_damage(source) > 0;
    });
    if (!garbled && !ports.empty() && device_suffers) return;
    const bool all = sum_of(group, &Faults::damaged_again) + group.size() == damaged;
    const std::string evidence = fmt::format("{} {}replies of {} were {}", damaged,
                                             all ? "successive " : "", names_text(group),
                                             garbled ? "garbled, as when two senders collide"
                                                     : "damaged, with next to none whole between");
    Found found{.life = damage_life(group), .advised = true};
    blame(group, found);
    if (devices.empty()) {
      found.kind = FINDING_KIND_DUPLICATE_SOURCE;
      found.evidence = fmt::format(
          "Two devices seem to be the source of one port: {}. Less likely, its one source has a "
          "failed transmitter. Unplug the device that should be the source: if the port then "
          "answers, correct the configuration of the device that still does.",
          evidence);
    } else {
      found.kind = FINDING_KIND_DUPLICATE_ADDRESS;
      found.evidence = fmt::format(
          "Two devices seem to share an address: {}. Less likely, one device has a failed "
          "transmitter. Unplug the device that should have the address: if it is still answered, "
          "correct the address coding of the other.",
          evidence);
      found.explains = {{.kinds = {FINDING_KIND_PORT_STALE, FINDING_KIND_DEADLINE_MISSED},
                         .ports = std::exchange(found.ports, {})}};
    }
    explain(group, std::move(found));
  }

  void find_second_replies() {
    const Group twice = those(sources_, [](const Source& source) {
      return !source.damage_explained && source.faults().second_replies() > 1;
    });
    // A sniffer that gives each frame twice would show it for all.
    if (twice.empty() ||
        (twice.size() > 2 && 2 * sum_of(twice, &Faults::second_replies) + 2 * twice.size() >=
                                 bus_.mvb().slave_frames()))
      return;
    const bool of_device = !devices_in(twice).empty();
    Found found{.kind = of_device ? FINDING_KIND_DUPLICATE_ADDRESS : FINDING_KIND_DUPLICATE_SOURCE,
                .advised = true};
    blame(twice, found);
    if (of_device) found.ports.clear();
    for (const Source* source : twice) {
      found.life += findings_.moments(source->faults().second_replies(),
                                      source->faults().second_replies_seen());
    }
    found.evidence = fmt::format(
        "Two devices answer for {}: {} got two whole replies, one after the other. Unplug the one "
        "that should answer, and correct the {} of the one that still does.",
        names_text(twice), counted(found.life.count, "poll"),
        of_device ? "address coding" : "configuration");
    explain(twice, std::move(found));
  }

  // The sources by their index, and then the master.
  std::vector<Sender> senders() const {
    const auto sender = [](std::size_t index, bool master, Count damage, Count turns,
                           double bytes) {
      return Sender{static_cast<std::uint32_t>(index), master, damage, static_cast<double>(turns),
                    bytes};
    };
    const auto bytes_of_frames = [](Count frames, std::size_t data_size) {
      return static_cast<double>(frames * (1 + fieldtap::mvb::body_size(data_size)));
    };
    std::vector<Sender> all;
    for (std::size_t index = 0; index < sources_.size(); ++index) {
      const Source& source = sources_[index];
      const Count turns = source.replies() + source.faults().damaged();
      if (source.damage_explained || turns == 0) continue;
      const double bytes =
          source.port != nullptr
              ? bytes_of_frames(turns, source.port->size_bits() / 8)
              : bytes_of_frames(turns, 2) + bytes_of_frames(source.device->mvb().packets(), 32);
      all.push_back(sender(index, false, own_damage(source), turns, bytes));
    }
    const Faults& master = bus_.mvb().master_faults();
    const Count polls = bus_.mvb().master_frames() + master.damaged();
    all.push_back(sender(sources_.size(), true,
                         master.damaged() - (overrun_ ? master.damaged_after_silence() : 0), polls,
                         bytes_of_frames(polls, 2)));
    return all;
  }

  // Those that were master when its frames were damaged.
  Group poor_masters() const {
    const Count polls =
        sum_of(those(sources_, [](const Source&) { return true; }), &Faults::damaged_polls);
    return those(sources_,
                 [&](const Source& source) { return 5 * source.faults().damaged_polls() > polls; });
  }

  void find_poor_senders() {
    Group group;
    Count polls = 0;
    for (const Sender& culprit : single_out(senders())) {
      if (culprit.master) {
        polls = culprit.damage;
      } else {
        group.push_back(&sources_[culprit.address]);
      }
    }
    const Count damage = sum_of(group, &Faults::damaged) + polls;
    const Count bursts = polls > 0 ? bus_.mvb().master_faults().fragments() : 0;
    const Count pieces = damage + bursts + sum_of(group, &Faults::fragments);
    if (damage == 0) return;
    // A clock that keeps step with the schedule hits the same few, but seldom nothing else.
    const bool on_a_clock = !clock_explained_ && findings_.find([](const Found& each) {
      return each.kind == FINDING_KIND_PERIODIC_INTERFERENCE;
    }) != nullptr;
    const bool mixed = polls > 0 ? !group.empty() && poor_masters().size() != 1
                                 : group.size() > 2 && devices_in(group).empty();
    const bool nearly_all = 10 * (pieces + explained_) >= 9 * all_damage(bus_);
    // Masters that take turns put the damage of one on a clock.
    const bool takes_turns = polls > 0 && poor_masters().size() == 1 &&
                             events_of(bus_, EVENT_KIND_MASTER_CHANGED).count() > 1;
    if (on_a_clock && !takes_turns &&
        (mixed || (!nearly_all && sum_of(group, &Faults::damaged_again) == 0)))
      return;

    Found found{.kind = FINDING_KIND_DAMAGE_BY_SENDER, .mild = true, .advised = true};
    for (const Source* source : group) {
      found.life += findings_.moments(source->faults().damaged(), source->faults().damaged_seen());
      found.mild = found.mild && !is_still_damaged(*source);
    }
    std::string whose = group.empty() ? "" : "replies of " + names_text(group);
    Group culprits = group;
    if (polls > 0) {
      const Group masters = poor_masters();
      found.life += findings_.moments(polls, bus_.mvb().master_faults().damaged_seen());
      whose += fmt::format("{}polls of the master{}", group.empty() ? "" : ", or ",
                           masters.empty() ? "" : ", " + names_text(masters));
      for (Source* master : masters) {
        if (std::ranges::count(culprits, master) == 0) culprits.push_back(master);
      }
      found.explains = {{.kinds = {FINDING_KIND_PORT_STALE, FINDING_KIND_DEADLINE_MISSED,
                                   FINDING_KIND_POLLS_MISSED, FINDING_KIND_MASTER_TAKEOVER,
                                   FINDING_KIND_DEPARTURE},
                         .whole_bus = true}};
      explained_ += polls + bursts;
    }
    blame(culprits, found);
    const Count damaged = std::max(bus_.damaged_frames(), damage);
    found.evidence = fmt::format(
        "{} damaged frames are {}. Check that sender's transmitter, connector and stub, and the "
        "terminator if it is at an end of the cable.{}",
        pieces >= damaged ? fmt::format("All {}", damaged)
                          : fmt::format("{} of {}", pieces, damaged),
        whose,
        on_a_clock
            ? " The damage is regular, so interference in step with the schedule could do it too; "
              "that stays when the device is exchanged."
            : "");
    explain(group, std::move(found));
  }

  void find_late_replies() {
    const v1::MvbBus& own = bus_.mvb();
    const double timeout_us = to_microseconds(fieldtap::mvb::kReplyTimeout);
    const Group late = those(sources_, [&](const Source& source) {
      const auto& response =
          source.port != nullptr ? source.port->response() : source.device->response();
      return response.max_us() > timeout_us && !source.silence_explained;
    });
    if (late.empty()) return;
    const Count times = std::max<Count>(own.late_replies(), 1);
    Found found{.kind = FINDING_KIND_LATE_REPLY,
                .life = findings_.moments(times, own.late_replies_seen()),
                .evidence = fmt::format("{} answered late {}, up to {} after the poll.",
                                        capitalised(names_text(late)), times_text(times),
                                        us_text(own.reply_gap().max_us())),
                .mild = true,
                .harmless = times == 1};
    blame(late, found);
    found.explains = {{.kinds = {FINDING_KIND_SLOW_REPLIES, FINDING_KIND_PORT_SILENT,
                                 FINDING_KIND_INTERMITTENT_STATION}}};
    findings_.add(std::move(found));
  }

  Findings& findings_;
  const v1::Bus& bus_;
  std::span<Source> sources_;
  bool overrun_ = false;
  bool clock_explained_ = false;
  std::vector<Found> damaging_;
  Count explained_ = 0;
};

}  // namespace

Count find_in_replies(Findings& findings, std::span<Source> sources) {
  return ReplyRules(findings, sources).run();
}

}  // namespace fieldtap::diagnose::mvb
