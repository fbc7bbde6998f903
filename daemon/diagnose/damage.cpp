// Whose the damage is: some senders', a clock's, or the line's.

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "daemon/diagnose/chance/shares.h"
#include "daemon/diagnose/rules.h"

namespace fieldtap::diagnose {
namespace {

// A master's wait for a reply that does not come is as open to noise as so many bytes.
constexpr double kBytesOfAWait = 27;
// With less, the recent damage cannot show that a sender is cured.
constexpr Count kDamageOfASample = 20;

double as_double(Count count) { return static_cast<double>(count); }

Sender sender_of(const v1::Bus& bus, const v1::SenderShare& share) {
  const v1::Station* const station = find_station(bus, share.address());
  Sender sender{share.address(), station != nullptr && station->role() == v1::ROLE_MASTER,
                share.damage(), as_double(std::max(share.turns(), share.damage()))};
  // Its damaged frames and its short acknowledgements are not among its bytes.
  const double valid = std::max(sender.turns - as_double(share.damage()), 1.0);
  sender.bytes = std::max(as_double(share.bytes()) / valid, 1.0) * sender.turns;
  return sender;
}

// It sent too little to be compared, and would make those that are there stand out.
bool is_mostly_away(const v1::Bus& bus, const v1::Station& station) {
  const v1::Signs& signs = signs_of(bus, station.address());
  return station.role() != v1::ROLE_MASTER && 5 * signs.silent_tries() > station.requests() &&
         10 * signs.damaged_replies() < signs.silent_tries();
}

std::vector<Sender> all_senders(const v1::Bus& bus) {
  std::vector<Sender> senders;
  v1::SenderShare share;
  for (const v1::Station& station : bus.stations()) {
    share.set_address(station.address());
    share.set_damage(signs_of(bus, station.address()).damage());
    share.set_turns(std::max(station.frames(), station.requests()));
    share.set_bytes(station.sent_bytes());
    if (share.turns() + share.damage() == 0 || is_mostly_away(bus, station)) continue;
    senders.push_back(sender_of(bus, share));
    senders.back().bytes +=
        kBytesOfAWait * as_double(signs_of(bus, share.address()).silent_tries());
  }
  // One that has never been read is there if damage is the usual answer.
  for (const v1::Signs& signs : bus.evidence().stations()) {
    if (find_station(bus, signs.address()) != nullptr || signs.damage() <= signs.silent_tries())
      continue;
    const double turns = as_double(signs.damage() + signs.silent_tries());
    senders.push_back({signs.address(), false, signs.damage(), turns, kBytesOfAWait * turns});
  }
  return senders;
}

// Empty where the report does not reach back to its start, as for a range of the history.
std::vector<Sender> recent_senders(const v1::Bus& bus) {
  const v1::RecentDamage& recent = bus.evidence().recent();
  std::vector<Sender> senders;
  if (recent.damage() >= bus.evidence().damage()) return senders;
  for (const v1::SenderShare& share : recent.senders()) {
    const v1::Station* const station = find_station(bus, share.address());
    if (station != nullptr && station->present() && !is_mostly_away(bus, *station))
      senders.push_back(sender_of(bus, share));
  }
  return senders;
}

// The damaged requests to these DP slaves, if those to the others are mostly spared. A master's
// transmitter does not choose among its slaves.
Count damaged_requests_to(const v1::Bus& bus, const std::vector<std::uint32_t>& slaves) {
  struct Requests {
    Count damaged = 0;
    Count all = 0;
  } theirs, others;
  for (const v1::Station& station : bus.stations()) {
    if (!station.has_dp()) continue;
    const Count replies = signs_of(bus, station.address()).damaged_replies();
    Requests& sum = std::ranges::count(slaves, station.address()) > 0 ? theirs : others;
    sum.damaged += station.damaged_frames() - std::min<Count>(station.damaged_frames(), replies);
    sum.all += station.requests();
  }
  const bool aimed = as_double(theirs.damaged) * as_double(others.all) >
                     4 * as_double(others.damaged + 1) * as_double(theirs.all);
  return aimed ? theirs.damaged : 0;
}

// Much lands on a master that is not its own: what a collision leaves over, and spikes in a row.
std::vector<Sender> culprits_among(const v1::Bus& bus, const std::vector<Sender>& senders) {
  std::vector<Sender> culprits = single_out(senders);
  Count of_slaves = 0;
  std::vector<std::uint32_t> slaves;
  for (const Sender& each : culprits) {
    if (each.master) continue;
    of_slaves += each.damage;
    slaves.push_back(each.address);
  }
  const Count requests = damaged_requests_to(bus, slaves);
  std::erase_if(culprits, [&](const Sender& each) {
    const v1::Signs& signs = signs_of(bus, each.address);
    const bool spilt =
        3 * each.damage < of_slaves && 2 * signs.damage_after_token() < signs.damage();
    // About half of the damaged requests still show whom they were for.
    const bool aimed = 3 * requests > signs.damage() && !slaves_of(bus, each.address).empty();
    return each.master && (spilt || aimed || 5 * signs.damage() < bus.evidence().unplaced_damage());
  });
  return culprits;
}

// Senders whose damage is their own, over one span.
struct Culprits {
  std::vector<std::uint32_t> stations;
  Count damage = 0;
  Count of_all = 0;  // in that span
  double byte_share = 0;
  v1::Seen seen;

  void add(const Sender& sender, const std::vector<Sender>& all, const v1::Seen& times) {
    double bytes = 0;
    for (const Sender& each : all) bytes += each.bytes;
    stations.push_back(sender.address);
    damage += sender.damage;
    byte_share += sender.bytes / bytes;
    widen(seen, times);
  }
};

// Those of the whole report, those that are cured, and those that only the recent damage shows.
std::vector<Culprits> find_culprits(const v1::Bus& bus) {
  const v1::RecentDamage& recent = bus.evidence().recent();
  const std::vector<Sender> all = all_senders(bus);
  const std::vector<Sender> latest = recent_senders(bus);
  std::vector<Sender> lately = culprits_among(bus, latest);
  Culprits lasting{.of_all = bus.evidence().damage()};
  Culprits cured{.of_all = bus.evidence().damage()};
  Culprits fresh{.of_all = recent.damage()};
  Count old_culprits_lately = 0;
  const std::vector<Sender> overall = culprits_among(bus, all);
  for (const Sender& each : latest) {
    if (std::ranges::count(overall, each.address, &Sender::address) > 0)
      old_culprits_lately += each.damage;
  }
  const bool changed = !latest.empty() && recent.damage() >= kDamageOfASample &&
                       2 * old_culprits_lately < recent.damage();
  for (const Sender& each : overall) {
    v1::Seen seen = signs_of(bus, each.address).damage_seen();
    const auto same = [&](const Sender& other) { return other.address == each.address; };
    if (std::erase_if(lately, same) > 0 || !changed) {
      lasting.add(each, all, seen);
      continue;
    }
    if (seen.has_last() && from_proto(seen.last()) > from_proto(recent.start()) &&
        from_proto(seen.first()) < from_proto(recent.start())) {
      *seen.mutable_last() = recent.start();
    }
    cured.add(each, all, seen);
  }
  for (const Sender& each : lately) {
    v1::Seen seen = signs_of(bus, each.address).damage_seen();
    if (seen.has_first() && from_proto(seen.first()) < from_proto(recent.start()))
      *seen.mutable_first() = recent.start();
    fresh.add(each, latest, seen);
  }
  std::vector<Culprits> groups{fresh, lasting, cured};
  std::erase_if(groups, [](const Culprits& each) { return each.stations.empty(); });
  return groups;
}

double period_us(const v1::DamageClock& clock) {
  return clock.span_us() / as_double(std::max<Count>(clock.periods(), 1));
}

bool is_of_the_mains(double period_us) {
  return std::ranges::any_of(std::array{50.0, 60.0, 100.0, 120.0, 300.0, 360.0}, [&](double hertz) {
    return std::abs(period_us * hertz / 1e6 - 1) < 0.01;
  });
}

// The traffic has rhythms of its own, which any damage takes on.
bool is_the_bus_cycle(const v1::Bus& bus, double period, bool senders_stand_out) {
  constexpr double kFramesOfAPeriod = 5;
  constexpr double kLongestBatchUs = 40'000;
  constexpr double kFewExchangesUs = 5'000;
  if (period < kFewExchangesUs && !is_of_the_mains(period)) return true;
  if (period * as_double(bus.frames()) < kFramesOfAPeriod * bus.busy_us()) return true;
  if (bus.timing() == v1::TIMING_BATCHED && !bus.stamps_rebuilt() && period < kLongestBatchUs)
    return true;
  const auto divides = [&](double cycle) {
    const double times = std::round(cycle / period);
    return (times >= 1 && times <= 4 && std::abs(cycle / period / times - 1) < 0.03) ||
           (senders_stand_out && period < 1.4 * cycle);
  };
  const auto paces = [&](const v1::Station& station) {
    const v1::Summary& cycle =
        station.has_update_interval() ? station.update_interval() : station.rotation();
    return divides(cycle.mean_us()) || divides(cycle.p50_us());
  };
  // Slaves that drop out, and tools, have other times. The cycle is what many have.
  const auto timed = std::ranges::count_if(
      bus.stations(), [](const auto& each) { return each.has_update_interval(); });
  return 3 * std::ranges::count_if(bus.stations(), paces) > std::max<std::ptrdiff_t>(timed, 1) ||
         std::ranges::any_of(bus.ports(), [&](const v1::Port& port) {
           return std::abs(port.period().mean_us() / period - 1) < 0.005;
         });
}

// Neighbouring bands are one clock.
std::vector<v1::DamageClock> find_clocks(const v1::Bus& bus, Count of_senders) {
  std::vector<v1::DamageClock> clocks;
  const bool senders_stand_out = 2 * of_senders > bus.evidence().damage();
  for (const v1::DamageClock& clock : bus.evidence().clocks()) {
    if (clock.periods() == 0 || is_the_bus_cycle(bus, period_us(clock), senders_stand_out))
      continue;
    // Every fifth frame of one sender is on a clock too.
    if (of_senders > 0 && 2 * clock.sender_changes() < clock.returns()) continue;
    // So is a small part of their damage, by chance, since it all comes at one point of the cycle.
    const Count all = bus.evidence().damage();
    if (2 * clock.damage() < all && clock.damage() > 2 * (all - std::min(all, of_senders)))
      continue;
    if (clocks.empty() || period_us(clock) > 1.1 * period_us(clocks.back())) {
      clocks.push_back(clock);
      continue;
    }
    v1::DamageClock& sum = clocks.back();
    sum.set_damage(sum.damage() + clock.damage());
    sum.set_periods(sum.periods() + clock.periods());
    sum.set_span_us(sum.span_us() + clock.span_us());
    widen(*sum.mutable_damage_seen(), clock.damage_seen());
  }
  std::ranges::stable_sort(clocks, std::greater{}, &v1::DamageClock::damage);
  // A clock that skips beats is also found at multiples of its period.
  if (clocks.size() > 1) {
    const v1::DamageClock first = clocks.front();
    std::erase_if(clocks, [&](const v1::DamageClock& each) {
      return each.band() != first.band() && 4 * each.damage() < first.damage() &&
             from_proto(each.damage_seen().first()) <= from_proto(first.damage_seen().last());
    });
  }
  return clocks;
}

// "All 50 damaged frames", "48 of 50 stretches of damage".
std::string part_text(const v1::Bus& bus, Count part, Count all) {
  const bool frames = bus.evidence().damage() == bus.damaged_frames();
  const std::string_view noun = frames ? "damaged frames" : "stretches of damage";
  return part >= all ? fmt::format("All {} {}", part, noun)
                     : fmt::format("{} of {} {}", part, all, noun);
}

// Damage that falls on anyone makes anyone repeat, and the unlucky drop out.
void explain_scattered(const v1::Bus& bus, Count damage, Found& found) {
  found.explains.push_back({.kinds = {FINDING_KIND_RETRIES, FINDING_KIND_REPLIES_IGNORED},
                            .whole_bus = true,
                            .at_most = 4 * damage});
  found.explains.push_back(longer_cycles(bus, damage));
  found.explains.push_back(stray_acknowledgements(damage));
  if (std::ranges::none_of(bus.event_counts(), [](const v1::EventCount& each) {
        return each.kind() == EVENT_KIND_TOKEN_LOST && each.has_station();
      })) {
    found.explains.push_back(
        {.kinds = {FINDING_KIND_TOKEN_LOST}, .whole_bus = true, .at_most = damage});
  }
  std::vector<std::uint32_t> given_up;
  for (const v1::Signs& signs : bus.evidence().stations()) {
    const Count losses = events_of(bus, EVENT_KIND_STATION_LOST, signs.address()).count();
    if (losses > 0 && 10 * losses <= damage && signs.silent_tries() <= 4 * losses) {
      found.explains.push_back(dropouts());
      found.explains.back().stations = {signs.address()};
    }
    if (signs.given_up() == 0 ||
        (found.life.seen.has_first() &&
         from_proto(signs.given_up_seen().last()) < from_proto(found.life.seen.first()))) {
      continue;
    }
    given_up.push_back(signs.address());
    Explains restarts = failed_exchanges();
    restarts.stations = {signs.address()};
    restarts.at_most = 4 * signs.given_up();
    found.explains.push_back(std::move(restarts));
  }
  if (given_up.empty()) return;
  found.mild = found.harmless = false;
  found.evidence += fmt::format(" It made the master start {} up again.",
                                stations_text("slave", std::move(given_up)));
}

void add_clock(Findings& findings, const v1::DamageClock& clock, bool mild) {
  const v1::Bus& bus = findings.bus();
  const double period = period_us(clock);
  const bool one_sender = clock.sender_changes() == 0 && bus.evidence().stations_size() > 0;
  Found found{FINDING_KIND_PERIODIC_INTERFERENCE,
              findings.moments(clock.damage(), clock.damage_seen()),
              fmt::format("{} came on a clock of {}{}{}.",
                          part_text(bus, clock.damage(), bus.evidence().damage()), us_text(period),
                          is_of_the_mains(period) ? ", which is a beat of the mains" : "",
                          one_sender ? "" : ", whoever was sending"),
              mild};
  explain_scattered(bus, clock.damage(), found);
  findings.add(std::move(found));
}

void add_culprits(Findings& findings, const Culprits& culprits, bool mild) {
  const v1::Bus& bus = findings.bus();
  const bool one = culprits.stations.size() == 1;
  Found found{
      .kind = FINDING_KIND_DAMAGE_BY_SENDER,
      .life = findings.moments(culprits.damage, culprits.seen),
      .evidence = fmt::format("{} came from {}, which {} {:.0f} % of the bytes.",
                              part_text(bus, culprits.damage, culprits.of_all),
                              stations_text("station", culprits.stations), one ? "sends" : "send",
                              std::max(100 * culprits.byte_share, 1.0)),
      .mild = mild,
      .about = one ? std::optional(culprits.stations[0]) : std::nullopt,
      .stations = culprits.stations,
      .explains = {failed_exchanges(), longer_cycles(bus, culprits.damage),
                   stray_acknowledgements(culprits.damage)}};
  const auto silent = [&](std::uint32_t address) { return falls_silent(bus, address); };
  if (!one || !silent(culprits.stations[0])) found.explains.push_back(dropouts());
  if (2 * std::ranges::count_if(culprits.stations, silent) < std::ssize(culprits.stations))
    found.explains.push_back({{FINDING_KIND_SEGMENT_LOST}});
  bool master = false;
  Count given_up = 0;
  for (const std::uint32_t address : culprits.stations) {
    const v1::Station* const station = find_station(bus, address);
    master = master || (station != nullptr && station->role() == v1::ROLE_MASTER);
    given_up += signs_of(bus, address).given_up() + (station == nullptr ? 1 : 0);
  }
  if (master) {
    found.explains.push_back({{FINDING_KIND_TOKEN_LOST}});
    explain_scattered(bus, culprits.damage, found);
  } else if (given_up > 0) {
    found.mild = false;
    found.evidence +=
        fmt::format(" The master gave {} up {}.", one ? "it" : "them", times_text(given_up));
  }
  // A fault of the cable at their end hits the requests to them too, and others now and then.
  const Count spread =
      3 * damaged_requests_to(bus, culprits.stations) + (one ? 0 : culprits.damage / 2);
  if (spread > 0) found.explains.push_back(stray_damage(spread));
  found.explains.push_back({.kinds = {FINDING_KIND_RETRIES},
                            .whole_bus = true,
                            .at_most = 2 * (culprits.of_all - culprits.damage)});
  findings.add(std::move(found));
}

// Every line has some. It is no warning until it comes in bursts or takes a share of the traffic.
bool is_rare(const v1::Bus& bus, Count count) {
  constexpr double kHourUs = 3600e6;
  const Count damage = bus.evidence().damage();
  if (damage == 0 || count > 3 * damage || events_of(bus, EVENT_KIND_DAMAGE_BURST).count() > 0 ||
      events_of(bus, EVENT_KIND_TOKEN_LOST).count() > 0)
    return false;
  return (damage == 1 && bus.frames() >= 1000) || damage * 1'000'000 <= bus.frames() ||
         as_double(damage) * kHourUs <= bus.listened_us();
}

// The stations read what the sniffer could not.
bool went_unnoticed(const v1::Bus& bus) {
  Count replies = 0;
  for (const v1::Signs& signs : bus.evidence().stations())
    replies += signs.damaged_replies() - std::min(signs.damaged_replies(), 10 * signs.given_up());
  return replies >= 5 && std::ranges::all_of(bus.stations(), [](const v1::Station& each) {
           return each.retries() + each.token_repeats() == 0;
         });
}

}  // namespace

void find_in_damage(Findings& findings, Found noise) {
  const v1::Bus& bus = findings.bus();
  const v1::Evidence& evidence = bus.evidence();
  std::vector<Culprits> groups = find_culprits(bus);
  Count of_senders = 0;
  for (const Culprits& culprits : groups) of_senders += culprits.damage;
  Count of_clocks = 0;
  for (const v1::DamageClock& clock : find_clocks(bus, of_senders)) {
    add_clock(findings, clock, noise.mild);
    of_clocks += clock.damage();
  }
  // A clock that keeps step with the cycle hits the same few.
  if (4 * of_clocks > 3 * evidence.damage()) groups.clear();
  std::vector<std::uint32_t> blamed;
  of_senders = 0;
  Count of_senders_lately = 0;
  for (const Culprits& culprits : groups) {
    add_culprits(findings, culprits, noise.mild);
    of_senders += culprits.damage;
    blamed.insert(blamed.end(), culprits.stations.begin(), culprits.stations.end());
  }
  for (const v1::SenderShare& share : evidence.recent().senders())
    of_senders_lately += std::ranges::count(blamed, share.address()) * share.damage();

  const Count explained = std::min(of_senders + of_clocks, evidence.damage());
  if (explained > 0) {
    const Count rest = evidence.damage() - explained;
    const Count recent = evidence.recent().damage();
    const bool new_noise = of_clocks == 0 && recent >= kDamageOfASample &&
                           recent < evidence.damage() && 2 * of_senders_lately < recent;
    if (rest <= 2 + of_senders / 10 + of_clocks / 2 && !new_noise) return;
    v1::Seen seen = evidence.unplaced_damage_seen();
    for (const v1::Signs& signs : evidence.stations()) {
      if (std::ranges::count(blamed, signs.address()) == 0) widen(seen, signs.damage_seen());
    }
    noise.life = findings.moments(rest, seen);
    noise.evidence =
        part_text(bus, rest, evidence.damage()) + " came whoever was sending, and on no clock.";
    noise.mild = noise.mild || rest < explained;
  } else if (went_unnoticed(bus)) {
    noise.evidence +=
        " No station had to repeat anything, so the damage is most likely at the sniffer's own "
        "connection.";
  }
  noise.harmless = explained == 0 && is_rare(bus, noise.life.count);
  if (noise.harmless) {
    noise.evidence += " So little does no harm.";
    noise.advised = true;
  }
  explain_scattered(bus, noise.life.count, noise);
  findings.add(std::move(noise));
}

}  // namespace fieldtap::diagnose
