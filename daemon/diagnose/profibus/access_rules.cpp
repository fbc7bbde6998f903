#include "daemon/diagnose/profibus/access_rules.h"

#include <algorithm>
#include <span>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::diagnose::profibus {
namespace {

// With fewer, it may have been chance.
constexpr Count kTimesOfAPattern = 3;
// A poor transmitter that garbles so many of its frames is rarer than a twin.
constexpr double kDamageOfATwin = 0.55;

double bits_in(const v1::Bus& bus, double microseconds) {
  return microseconds * bus.bit_rate() / 1e6;
}

bool is_master(const v1::Bus& bus, std::uint32_t address) {
  const v1::Station* const station = find_station(bus, address);
  return station != nullptr && station->role() == v1::ROLE_MASTER;
}

// The finding that blames it for damage, or null.
const Found* damage_of(const Findings& findings, std::uint32_t address) {
  const auto found = std::ranges::find_if(findings.found(), [&](const Found& each) {
    return each.kind == FINDING_KIND_DAMAGE_BY_SENDER &&
           std::ranges::count(each.stations, address) > 0;
  });
  return found == findings.found().end() ? nullptr : &*found;
}

// How many of its `turns` in the whole report fall into that time.
double turns_within(const v1::Bus& bus, Count turns, const v1::Seen& seen) {
  if (!seen.has_first() || bus.listened_us() <= 0) return static_cast<double>(turns);
  const double span_us = to_microseconds(from_proto(seen.last()) - from_proto(seen.first()));
  return static_cast<double>(turns) * std::min(span_us / bus.listened_us(), 1.0) + 1;
}

Found duplicate_found(const Findings& findings, const v1::Signs& signs) {
  v1::Seen seen = signs.damage_seen();
  widen(seen, signs.double_replies_seen());
  const Count times = std::max(signs.damage(), signs.double_replies());
  Found found{.kind = FINDING_KIND_DUPLICATE_ADDRESS, .life = findings.moments(times, seen)};
  found.explains = {failed_exchanges(),
                    dropouts(),
                    {{FINDING_KIND_DAMAGE_BY_SENDER, FINDING_KIND_REQUESTS_REFUSED,
                      FINDING_KIND_IO_LENGTH_MISMATCH, FINDING_KIND_STATIC_DIAGNOSIS,
                      FINDING_KIND_PARAMETER_FAULT, FINDING_KIND_CONFIGURATION_FAULT,
                      FINDING_KIND_STATION_MISSING, FINDING_KIND_LOCKED_BY_OTHER_MASTER}},
                    stray_damage(4 * times),
                    longer_cycles(findings.bus(), times)};
  // A state that it left the slave in lasts to the end.
  for (const std::size_t each : {0, 1, 2}) found.explains[each].slack = std::chrono::seconds{10};
  return found;
}

void find_duplicate_slave(Findings& findings, const v1::Signs& signs) {
  const v1::Bus& bus = findings.bus();
  const std::uint32_t address = signs.address();
  const v1::Station* const station = find_station(bus, address);
  Count all_doubles = 0;
  for (const v1::Signs& each : bus.evidence().stations()) {
    all_doubles += each.double_replies();
    // A slow slave's E5 may land on the heels of another's reply.
    if (each.address() != address) all_doubles += each.late_replies() + each.collisions();
  }
  // A capture that holds its frames twice has everyone answer twice.
  const bool doubles = signs.double_replies() >= 2 + std::min<Count>(signs.damage() / 50, 8) &&
                       3 * signs.double_replies() > all_doubles &&
                       signs.double_replies() * 200 > signs.damage();
  const Found* const damage = damage_of(findings, address);
  const Count asked = station != nullptr ? station->requests() : signs.damaged_replies();
  // A missing terminator may be as bad, but not for one station alone.
  const auto is_hit_less = [&](std::uint32_t other) {
    return other == address || is_master(bus, other) ||
           3 * signs_of(bus, other).damage() < signs.damage();
  };
  const bool garbled = damage != nullptr && std::ranges::all_of(damage->stations, is_hit_less) &&
                       signs.damaged_replies() >= 8 && !falls_silent(bus, address) &&
                       static_cast<double>(signs.damaged_replies()) >=
                           kDamageOfATwin * turns_within(bus, asked, signs.damage_seen());
  if (!doubles && !garbled) return;
  Found found = duplicate_found(findings, signs);
  if (signs.damaged_replies() > 0) {
    found.evidence =
        fmt::format("{} of {} replies from address {} were garbled", signs.damaged_replies(),
                    std::max(asked, signs.damaged_replies()), address);
  }
  if (doubles) {
    found.evidence +=
        fmt::format("{} answered as one device cannot, {}: two slaves share the address.",
                    found.evidence.empty() ? fmt::format("Address {}", address) : ", and it",
                    times_text(signs.double_replies()));
  } else {
    found.evidence +=
        ", far more than of any other. Most likely two slaves share the address; or else its "
        "transmitter is failing.";
  }
  findings.blame(address, std::move(found));
}

// Both take the token, so their first frames collide. A poor transmitter garbles later ones too.
void find_duplicate_master(Findings& findings, const v1::Signs& signs) {
  const v1::Bus& bus = findings.bus();
  const v1::Station& master = *find_station(bus, signs.address());
  const Count first = signs.damage_after_token();
  const Count later = signs.damage() - std::min(signs.damage(), first + signs.damaged_replies());
  if (first < kTimesOfAPattern || damage_of(findings, signs.address()) == nullptr) return;
  const double rate =
      static_cast<double>(first) / turns_within(bus, master.tokens(), signs.damage_seen());
  const Count further_frames = master.frames() - std::min(master.frames(), master.tokens());
  const double expected =
      std::min(rate, 1.0) *
      (static_cast<double>(first) + turns_within(bus, further_frames, signs.damage_seen()));
  if (expected < 3 || static_cast<double>(later) > expected / 4) return;
  // A reply that comes after the slot time collides with what its master sends next.
  Count late_replies = 0;
  for (const v1::Signs& each : bus.evidence().stations()) late_replies += each.collisions();
  if (late_replies >= first) return;
  Found found = duplicate_found(findings, signs);
  found.evidence = fmt::format(
      "{} times, damage came straight after the token was passed to address {}. Most likely two "
      "masters share the address and both send; or else its transmitter is failing.",
      first, signs.address());
  found.explains.push_back({.kinds = {FINDING_KIND_RETRIES, FINDING_KIND_REPLIES_IGNORED,
                                      FINDING_KIND_TOKEN_LOST, FINDING_KIND_BUS_PARAMETERS_DIFFER},
                            .whole_bus = true,
                            .at_most = 2 * signs.damage()});
  findings.blame(signs.address(), std::move(found));
}

// That of its own master, or else the shortest.
std::optional<std::uint32_t> slot_time_for(const v1::Bus& bus, const v1::Station& slave) {
  std::optional<std::uint32_t> shortest;
  for (const v1::Station& each : bus.stations()) {
    if (!each.master().has_slot_time_bits()) continue;
    const std::uint32_t bits = each.master().slot_time_bits();
    if (slave.dp().has_master() && slave.dp().master() == each.address()) return bits;
    shortest = std::min(shortest.value_or(bits), bits);
  }
  return shortest;
}

// The tracker's own idea of the slot time may have been too short for a while.
Count slow_replies(const v1::Bus& bus, const v1::Station& slave) {
  const bool near =
      bits_in(bus, slave.response().max_us()) >= 0.8 * slot_time_for(bus, slave).value_or(0);
  return near ? signs_of(bus, slave.address()).slow_starts() : 0;
}

// A master repeats a request whose reply is garbled. If it gives the slave up with no retry heard,
// the retry was in the damage.
bool swallows_retries(const v1::Bus& bus, const v1::Station& slave) {
  const v1::Signs& signs = signs_of(bus, slave.address());
  const Count garbled = signs.damaged_replies();
  return garbled >= 8 && 4 * slave.retries() <= garbled && 2 * signs.given_up() >= garbled &&
         static_cast<double>(garbled) <
             kDamageOfATwin * turns_within(bus, slave.requests(), signs.damage_seen());
}

// The times that it was too slow, as opposed to absent or unreadable.
Life overdue_replies(const Findings& findings, const v1::Station& slave) {
  const v1::Bus& bus = findings.bus();
  const v1::Signs& signs = signs_of(bus, slave.address());
  const Count collided = signs.collisions();
  const Count missed = signs.silences() + collided + slave.ignored_replies();
  const bool near = slow_replies(bus, slave) > 0 && missed <= 30 * slow_replies(bus, slave);
  // Rebuilt stamps give only the mean.
  const bool slow =
      bus.stamps_rebuilt() && missed >= kTimesOfAPattern &&
      bits_in(bus, slave.response().mean_us()) >
          0.82 * slot_time_for(bus, slave)
                     .value_or(fieldtap::profibus::defaults_at(BitRate{bus.bit_rate()}).tsl);
  // Without exact stamps, a collision shows only where the master's header survives it.
  const Count unseen = bus.timing() == v1::TIMING_EXACT ? 1 : 3;
  // Behind one slow link, each of many slaves has only a small part of the collisions.
  Count other_damage = bus.evidence().damage();
  for (const v1::Signs& each : bus.evidence().stations())
    other_damage -= std::min<Count>(other_damage, each.collisions());
  const bool collides = collided >= kTimesOfAPattern && 2 * collided >= signs.silent_tries() &&
                        4 * unseen * collided >= signs.damage() &&
                        20 * unseen * collided >= other_damage;
  const bool late = signs.late_replies() >= 2 && 10 * signs.late_replies() >= signs.silences();
  if (!near && !slow && !collides && !late && !swallows_retries(bus, slave)) return {};
  Life life = findings.moments(collided, signs.collisions_seen());
  life += findings.moments(signs.silences(), signs.silences_seen());
  life += findings.moments(signs.late_replies(), signs.late_replies_seen());
  life += findings.moments(slave.ignored_replies(), slave.ignored_replies_seen());
  if (unseen > 1 && life.count > 0)
    life += findings.moments(signs.damaged_replies(), signs.damage_seen());
  return life;
}

std::string delay_text(const v1::Bus& bus, const std::vector<std::uint32_t>& slaves) {
  double longest_us = 0;
  bool means = false;
  std::optional<std::uint32_t> slot;
  for (const std::uint32_t address : slaves) {
    const v1::Station* const known = find_station(bus, address);
    const v1::Station& slave = known != nullptr ? *known : v1::Station::default_instance();
    means = means || !slave.response().has_max_us();
    longest_us = std::max({longest_us, slave.response().max_us(), slave.response().mean_us()});
    if (!slot) slot = slot_time_for(bus, slave);
  }
  const std::string who =
      stations_text("Slave", slaves) + (slaves.size() == 1 ? " answers" : " answer");
  const double longest = bits_in(bus, longest_us);
  if (!slot || longest < 0.6 * *slot) {
    return fmt::format("{} after the master has stopped waiting{}.", who,
                       slot ? fmt::format(", which it does after {} bit times", *slot) : "");
  }
  return fmt::format("{} after {} {:.0f} bit times, and the master waits {}.", who,
                     means ? "a mean of" : "up to", longest, *slot);
}

// Those whose requests keep arriving damaged, as when they are polled right after a slow one.
std::vector<std::uint32_t> cut_off_by_collisions(const v1::Bus& bus) {
  std::vector<std::uint32_t> slaves;
  for (const v1::Station& each : bus.stations()) {
    const v1::Signs& signs = signs_of(bus, each.address());
    if (each.damaged_frames() >= kTimesOfAPattern + signs.silent_tries() + 2 * signs.damage())
      slaves.push_back(each.address());
  }
  return slaves;
}

void find_slow_slaves(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  Found found{.kind = FINDING_KIND_SLOT_TIME_TOO_SHORT, .mild = true};
  Life near;
  const auto judge = [&](const v1::Station& slave) {
    const v1::Signs& signs = signs_of(bus, slave.address());
    const Life overdue = overdue_replies(findings, slave);
    if (overdue.count == 0 && slow_replies(bus, slave) < kTimesOfAPattern) return;
    found.stations.push_back(slave.address());
    found.life += overdue;
    near += findings.moments(signs.slow_starts(), signs.slow_starts_seen());
    found.mild = found.mild && (overdue.count == 0 || signs.given_up() == 0);
  };
  for (const v1::Station& slave : bus.stations()) {
    if (slave.role() != v1::ROLE_MASTER) judge(slave);
  }
  // One that is always late has never been read.
  for (const v1::Signs& signs : bus.evidence().stations()) {
    if (signs.collisions() == 0 || find_station(bus, signs.address()) != nullptr) continue;
    v1::Station unread;
    unread.set_address(signs.address());
    judge(unread);
  }
  if (found.stations.empty()) return;
  std::ranges::sort(found.stations);
  if (found.stations.size() == 1) found.about = found.stations[0];
  found.evidence = delay_text(bus, found.stations);
  found.harmless = found.life.count == 0;
  if (found.harmless) {
    found.life = near;
    found.evidence += " No reply has been too late yet.";
    return findings.add(std::move(found));
  }
  const Count times = found.life.count;
  found.evidence += fmt::format(" The master missed a reply {}.", times_text(times));
  found.explains = {failed_exchanges(),
                    dropouts(),
                    {{FINDING_KIND_SEGMENT_LOST, FINDING_KIND_STATION_MISSING,
                      FINDING_KIND_SLOW_REPLIES, FINDING_KIND_DAMAGE_BY_SENDER}},
                    longer_cycles(bus, times),
                    // A late reply runs into whatever comes next.
                    stray_acknowledgements(times),
                    {.kinds = {FINDING_KIND_DAMAGE_BY_SENDER}, .whole_bus = true, .at_most = times},
                    {.kinds = {FINDING_KIND_LINE_NOISE, FINDING_KIND_PERIODIC_INTERFERENCE,
                               FINDING_KIND_RETRIES, FINDING_KIND_REPLIES_IGNORED},
                     .whole_bus = true,
                     .at_most = 3 * times}};
  for (const std::size_t each : {0, 1, 2})
    found.explains[each].stations = cut_off_by_collisions(bus);
  findings.add(std::move(found));
}

// That of most masters, and among equals that of the one that runs the slaves.
std::optional<std::uint32_t> usual_slot_time(const v1::Bus& bus) {
  const auto alike = [](double a, double b) { return std::max(a, b) < 1.5 * std::min(a, b); };
  std::optional<std::uint32_t> usual;
  int most_votes = 0;
  for (const v1::Station& each : bus.stations()) {
    if (!each.master().has_slot_time_bits()) continue;
    int votes = slaves_of(bus, each.address()).empty() ? 0 : 1;
    for (const v1::Station& other : bus.stations())
      votes += alike(each.master().slot_time_bits(), other.master().slot_time_bits()) ? 2 : 0;
    if (votes > most_votes) usual = each.master().slot_time_bits();
    most_votes = std::max(most_votes, votes);
  }
  return usual;
}

bool has_other_slot_time(const v1::Bus& bus, const v1::Station& master) {
  const auto usual = usual_slot_time(bus);
  const std::uint32_t own = master.master().slot_time_bits();
  return usual && own > 0 && std::max(own, *usual) >= 2 * std::min(own, *usual);
}

void find_other_parameters(Findings& findings, const v1::Station& master) {
  const v1::Bus& bus = findings.bus();
  const std::uint32_t address = master.address();
  const v1::Signs& signs = signs_of(bus, address);
  const bool differs = has_other_slot_time(bus, master);
  // A master that waits too briefly repeats the token to one that is set right.
  const bool others_differ = std::ranges::any_of(
      bus.stations(), [&](const v1::Station& each) { return has_other_slot_time(bus, each); });
  const Count losses = events_of(bus, EVENT_KIND_STATION_LOST, address).count();
  const Count missed = signs.missed_tokens();
  const bool slow = signs.slow_starts() >= 2;
  const bool misses = missed >= kTimesOfAPattern && (differs || !others_differ) &&
                      (slow || (missed >= 3 * losses + 3 && bus.evidence().damage() < missed &&
                                missed * 10'000 > master.tokens()));
  if (!differs && !misses) return;
  Found found{.kind = FINDING_KIND_BUS_PARAMETERS_DIFFER,
              .life = differs ? findings.throughout()
                              : findings.moments(missed, signs.missed_tokens_seen()),
              .mild = true,
              .explains = {{{FINDING_KIND_TOKEN_HELD}}}};
  if (differs) {
    found.evidence = fmt::format("Master {} has a slot time of {} bit times, against {}. ", address,
                                 master.master().slot_time_bits(), *usual_slot_time(bus));
  }
  if (misses) {
    found.evidence +=
        fmt::format("The token had to be repeated to master {}, {}", address, times_text(missed));
    if (slow) found.evidence += ", as it takes as long to respond as the sender waits";
    found.evidence += differs ? "."
                      : slow  ? ". Most likely its slot time is longer than the others'."
                              : ". Most likely its slot time is longer than the others'; if it is "
                                "not, the signal is poor where it is.";
    found.explains.insert(found.explains.end(),
                          {dropouts(), failed_exchanges(), longer_cycles(bus, missed),
                           stray_damage(3 * signs.collisions())});
    if (signs.collisions() > 0) widen(found.life.seen, signs.collisions_seen());
  }
  found.evidence = std::string(trim(found.evidence));
  findings.blame(address, std::move(found));
}

void find_held_token(Findings& findings, const v1::Station& master) {
  const v1::Bus& bus = findings.bus();
  const v1::Signs& signs = signs_of(bus, master.address());
  const Count holds = signs.silent_holds();
  if (holds == 0) return;
  const double longest_us = std::max(signs.silent_hold().max_us(), signs.silent_hold().mean_us());
  const auto slot = usual_slot_time(bus);
  const double slots = slot ? bits_in(bus, longest_us) / *slot : 0;
  // A host's stamps have stalls of their own.
  constexpr double kLongestStallUs = 500'000;
  const bool doubtful = bus.timing() != v1::TIMING_EXACT && longest_us < kLongestStallUs;
  if (doubtful && (!bus.stamps_rebuilt() || holds * 100 < master.tokens() ||
                   longest_us < 2 * bus.stamp_error_us()))
    return;
  // Rebuilt stamps may spread one master's silence over the others.
  Count all_holds = 0;
  for (const v1::Signs& each : bus.evidence().stations()) all_holds += each.silent_holds();
  if (doubtful && 4 * holds < 3 * all_holds) return;
  const auto masters = std::ranges::count_if(
      bus.stations(), [](const v1::Station& each) { return each.tokens() > 0; });
  // A lone master may wait for its next cycle in silence.
  if (masters < 2 && holds * 20 > master.tokens()) return;
  if (10 * master.master().pausing_cycles() > 9 * master.master().cycle().count()) return;
  if (holds < kTimesOfAPattern && slot && slots < 6) return;
  Found found{.kind = FINDING_KIND_TOKEN_HELD,
              .life = findings.moments(holds, signs.silent_holds_seen()),
              .evidence = fmt::format(
                  "Master {} held the token in silence for {} {}{}, {} in {}.", master.address(),
                  signs.silent_hold().has_max_us() ? "up to" : "about", us_text(longest_us),
                  slot ? fmt::format(" ({:.0f} slot times)", slots) : "", times_text(holds),
                  counted(std::max(master.tokens(), holds), "visit")),
              .mild = true,
              .explains = {stopped_polling(), {{FINDING_KIND_OVERSTAY}}}};
  found.explains[0].kinds.push_back(FINDING_KIND_TTR_TOO_SHORT);
  found.explains[0].at_most = 2 * holds * std::max(bus.stations_size(), 1);
  findings.blame(master.address(), std::move(found));
}

// An engineering tool comes and goes, and the plant does not miss it.
void find_unplugged_tool(Findings& findings, const v1::Station& master) {
  const v1::Bus& bus = findings.bus();
  const std::uint32_t address = master.address();
  const v1::Signs& signs = signs_of(bus, address);
  const bool plant = std::ranges::any_of(bus.stations(), [&](const v1::Station& each) {
    return each.dp().has_master() && each.dp().master() != address;
  });
  if (!plant || !slaves_of(bus, address).empty() || (address != 0 && signs.tool_requests() == 0) ||
      signs.brief_absences() > kTimesOfAPattern)
    return;
  const v1::EventCount losses = events_of(bus, EVENT_KIND_STATION_LOST, address);
  const bool gone = !master.present() && !bus.only_noise();
  Found found{
      .kind = FINDING_KIND_STATION_LOST,
      .life = findings.state(gone, EVENT_KIND_STATION_LOST, EVENT_KIND_STATION_JOINED, address),
      .evidence = fmt::format(
          "Master {} {}. It owns no slave and {}, so it is most likely an engineering tool "
          "that was unplugged.",
          address, gone ? "has left the ring" : "left the ring and is back",
          signs.tool_requests() > 0 ? "sent class 2 requests" : "has a tool's usual address"),
      .advised = true,
      .explains = {dropouts(), stray_damage(3 * losses.count())},
      .harmless = true};
  // It may take the token with it, unless that costs a slave its watchdog.
  const bool harm = events_of(bus, EVENT_KIND_DATA_EXCHANGE_LEFT).count() > 0;
  const v1::EventCount tokens = events_of(bus, EVENT_KIND_TOKEN_LOST, address);
  if (!harm && signs.brief_absences() == 0 && tokens.count() > 0 &&
      tokens.count() <= losses.count()) {
    found.explains.push_back({{FINDING_KIND_TOKEN_LOST}});
    found.evidence += " It took the token with it, which another master then claimed.";
  }
  findings.blame(address, std::move(found));
}

// One finding for many, which most likely lack the same cable or supply.
void blame_each_or_all(Findings& findings, std::vector<Found> each, std::string_view what) {
  if (each.size() < kTimesOfAPattern) {
    for (Found& found : each) findings.blame(found.stations[0], found);
    return;
  }
  Found all = each[0];
  for (const Found& found : std::span(each).subspan(1)) {
    all.life += found.life;
    all.stations.push_back(found.stations[0]);
  }
  all.evidence = fmt::format("{} {}. Look for a cable, repeater or supply that they share.",
                             stations_text("Station", all.stations), what);
  all.advised = true;
  findings.add(std::move(all));
}

// A slave that no master asks for data may be the missing one, at the wrong address.
std::string unused_slaves_text(const v1::Bus& bus) {
  std::vector<std::uint32_t> unused;
  for (const v1::Station& each : bus.stations()) {
    if (each.role() == v1::ROLE_SLAVE && each.requests() == 0) unused.push_back(each.address());
  }
  if (unused.empty() || unused.size() > 2) return "";
  return fmt::format(" No master uses {}, which may be it at a wrong address.",
                     stations_text("slave", unused));
}

void find_missing(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const v1::ProfibusBus& own = bus.profibus();
  std::vector<Found> missing;
  for (const std::uint32_t address : own.missing()) {
    const auto asked = std::ranges::find(own.asked_in_vain(), address, &v1::AskedInVain::address);
    const Life life =
        asked == own.asked_in_vain().end()
            ? findings.throughout()
            : findings.moments(asked->requests(), asked->requests_seen(), std::chrono::minutes{1});
    missing.push_back(
        {.kind = FINDING_KIND_STATION_MISSING,
         .life = life,
         .evidence = fmt::format("A master {} asking for station {}, which never {}.{}",
                                 life.active ? "keeps" : "kept", address,
                                 life.active ? "answers" : "answered", unused_slaves_text(bus)),
         .stations = {address},
         .explains = {failed_exchanges()}});
  }
  blame_each_or_all(findings, std::move(missing), "were asked for and never answered");
}

void find_late_starts(Findings& findings) {
  std::vector<Found> late;
  for (const v1::Station& station : findings.bus().stations()) {
    const v1::Seen joined =
        events_of(findings.bus(), EVENT_KIND_STATION_JOINED, station.address()).seen();
    if (!joined.has_first() || !station.has_unanswered_seen() || station.role() != v1::ROLE_SLAVE ||
        from_proto(station.unanswered_seen().first()) >= from_proto(station.first_seen())) {
      continue;
    }
    v1::Seen seen;
    widen(seen, station.unanswered_seen().first());
    widen(seen, station.first_seen());
    late.push_back(
        {.kind = FINDING_KIND_STATION_MISSING,
         .life = {1, seen},
         .evidence = fmt::format("Station {} did not answer at first.", station.address()),
         .mild = true,
         .stations = {station.address()},
         .explains = {{{FINDING_KIND_RETRIES}}}});
  }
  blame_each_or_all(findings, std::move(late), "did not answer at first");
}

}  // namespace

void find_in_access(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  for (const v1::Signs& signs : bus.evidence().stations()) {
    is_master(bus, signs.address()) ? find_duplicate_master(findings, signs)
                                    : find_duplicate_slave(findings, signs);
  }
  find_slow_slaves(findings);
  for (const v1::Station& station : bus.stations()) {
    if (station.role() != v1::ROLE_MASTER) continue;
    find_other_parameters(findings, station);
    find_held_token(findings, station);
    find_unplugged_tool(findings, station);
  }
  find_missing(findings);
  find_late_starts(findings);
}

}  // namespace fieldtap::diagnose::profibus
