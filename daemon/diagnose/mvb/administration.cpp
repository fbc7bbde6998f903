// The bus administrators, and the silences of the whole bus.

#include <algorithm>
#include <ranges>

#include <fmt/format.h>

#include "daemon/diagnose/catalogue/consequences.h"
#include "daemon/diagnose/mvb/sources.h"
#include "decoders/mvb/supervision.h"

namespace fieldtap::diagnose::mvb {
namespace {

using fieldtap::mvb::DeviceStatus;

// A standby takes over within milliseconds. A longer silence is a fault beside the master's loss.
constexpr double kLongestTakeoverUs = 100'000;
// A scan of all addresses, by which alone a master shows, took 16.4 s on a train.
constexpr std::chrono::seconds kScan{20};

DeviceStatus status_of(const v1::Station& station) {
  return {static_cast<std::uint16_t>(station.present() ? station.mvb().status() : 0)};
}

Explains lost_polls(Duration slack) {
  return {.kinds = {FINDING_KIND_BUS_SILENT, FINDING_KIND_POLLS_MISSED, FINDING_KIND_PORT_STALE,
                    FINDING_KIND_DEPARTURE, FINDING_KIND_DEADLINE_MISSED},
          .whole_bus = true,
          .slack = slack};
}

// Returns those that it names.
std::vector<std::uint32_t> find_two_masters(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  Found found{.kind = FINDING_KIND_TWO_MASTERS, .mild = true};
  for (const v1::Station& station : bus.stations()) {
    const v1::MvbDevice& device = station.mvb();
    const v1::Station* const rival =
        find_station(bus, device.has_rival() ? device.rival() : device.replaced_master());
    if (rival == nullptr) continue;
    const bool both_claim = status_of(station).is_master() && status_of(*rival).is_master();
    // In an older history, each status poll of either was counted as a takeover.
    const bool took_turns = both_claim && device.takeovers() > 0 && rival->mvb().takeovers() > 0 &&
                            rival->mvb().replaced_master() == station.address();
    if (device.double_claims() == 0 && !took_turns) continue;
    found.stations.insert(found.stations.end(), {station.address(), rival->address()});
    found.life +=
        took_turns && device.double_claims() == 0
            ? findings.state(true, device.takeovers(), device.takeovers_seen(), {})
            : findings.state(both_claim, device.double_claims(), device.double_claims_seen(), {});
    widen(found.life.seen, rival->mvb().takeovers_seen());
  }
  if (found.stations.empty()) return {};
  std::ranges::sort(found.stations);
  found.stations.erase(std::ranges::unique(found.stations).begin(), found.stations.end());
  found.evidence = fmt::format("{} {} {} to be master, with no handover between them.",
                               capitalised(stations_text("device", found.stations)),
                               found.stations.size() == 2 ? "both" : "all",
                               found.life.active ? "claim" : "claimed");
  if (bus.damaged_frames() > 0 && !bus.undersampled()) {
    found.mild = false;
    found.evidence += fmt::format(" {} arrived damaged, as when both poll at once.",
                                  counted(bus.damaged_frames(), "frame"));
    found.explains = {{.kinds = {FINDING_KIND_LINE_NOISE, FINDING_KIND_PERIODIC_INTERFERENCE,
                                 FINDING_KIND_DAMAGE_BY_SENDER, FINDING_KIND_LATE_REPLY,
                                 FINDING_KIND_DUPLICATE_SOURCE, FINDING_KIND_PORT_SILENT,
                                 FINDING_KIND_INTERMITTENT_STATION},
                       .whole_bus = true,
                       .slack = kScan}};
  }
  found.explains.push_back({.kinds = {FINDING_KIND_POLLS_MISSED, FINDING_KIND_PORT_STALE,
                                      FINDING_KIND_DEPARTURE, FINDING_KIND_HANDOVER_FAILED},
                            .whole_bus = true,
                            .slack = kScan});
  auto named = found.stations;
  findings.add(std::move(found));
  return named;
}

// A master that is lost has one finding, which says who took over.
void find_takeover(Findings& findings, const v1::Station& station, bool after_silence) {
  const v1::MvbDevice& device = station.mvb();
  const v1::Station* const old = find_station(findings.bus(), device.replaced_master());
  if (old != nullptr && old->mvb().stalled_handovers() >= device.takeovers()) return;
  std::string evidence = fmt::format("Device {} became master in place of device {}",
                                     station.address(), device.replaced_master());
  if (after_silence)
    evidence += ", after a silence of " + us_text(findings.bus().mvb().silence().max_us());
  Found found{.kind = FINDING_KIND_MASTER_TAKEOVER,
              .life = findings.moments(device.takeovers(), device.takeovers_seen()),
              .evidence = evidence + "; no handover was heard.",
              .about = station.address(),
              .stations = {device.replaced_master()},
              .explains = {lost_polls(kScan)}};
  // Among so much damage, and with no silence, it was most likely the handover that was damaged.
  found.harmless = !after_silence && 20 * device.takeovers() <= findings.bus().damaged_frames();
  if (!after_silence) std::erase(found.explains[0].kinds, FINDING_KIND_BUS_SILENT);
  Found* const loss = findings.find([&](const Found& each) {
    return (each.kind == FINDING_KIND_STATION_LOST || each.kind == FINDING_KIND_SEGMENT_LOST ||
            each.kind == FINDING_KIND_INTERMITTENT_STATION) &&
           std::ranges::count(each.stations, device.replaced_master()) > 0;
  });
  if (loss == nullptr) return findings.add(std::move(found));
  loss->evidence += " " + evidence + '.';
  widen(loss->life.seen, found.life.seen);
  loss->explains.push_back(std::move(found.explains[0]));
}

// Minutes that were stored before takeovers were counted have only the event.
void find_uncounted_takeover(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  if (std::ranges::any_of(bus.stations(),
                          [](const auto& each) { return each.mvb().takeovers() > 0; }))
    return;
  for (const v1::Event& event : bus.events() | std::views::reverse) {
    if (event.kind() != EVENT_KIND_MASTER_CHANGED || event.severity() == v1::SEVERITY_INFO)
      continue;
    v1::Seen seen;
    if (event.has_time()) widen(seen, event.time());
    return findings.add({.kind = FINDING_KIND_MASTER_TAKEOVER,
                         .life = findings.moments(1, seen),
                         .evidence = event.text(),
                         .about = event.station()});
  }
}

std::string failed_offers_text(const v1::Station& station) {
  const v1::MvbDevice& device = station.mvb();
  const std::string share =
      fmt::format("{} of {} of mastership", device.failed_handovers(),
                  counted(std::max(device.handovers(), device.failed_handovers()), "offer"));
  if (2 * device.stalled_handovers() > device.failed_handovers())
    return fmt::format("accepted {}, and then sent no poll", share);
  if (2 * station.refusals() < device.failed_handovers()) return "did not answer " + share;
  return fmt::format("refused {}, giving the configuration key 0x{:04X}", share,
                     device.configuration_key());
}

void find_unfit_standby(Findings& findings, const v1::Station& station) {
  const v1::Bus& bus = findings.bus();
  const v1::MvbDevice& device = station.mvb();
  const std::string harm = " If the master fails, it may not take over.";
  if (device.failed_handovers() > 0) {
    Found found{.kind = FINDING_KIND_HANDOVER_FAILED,
                .life = findings.moments(device.failed_handovers(), device.failed_handovers_seen()),
                .evidence = fmt::format("The standby, device {}, {}.{}", station.address(),
                                        failed_offers_text(station), harm),
                .mild = device.stalled_handovers() == 0,
                .harmless = device.stalled_handovers() == 0 &&
                            10 * device.failed_handovers() <= device.handovers()};
    if (device.stalled_handovers() > 0) found.explains = {lost_polls(std::chrono::seconds{2})};
    return findings.blame(station.address(), std::move(found));
  }
  const DeviceStatus own = status_of(station);
  const v1::Station* const master =
      bus.mvb().has_master() ? find_station(bus, bus.mvb().master()) : nullptr;
  if (!own.has(DeviceStatus::kAdministrator) || own.is_master() || master == &station) return;
  const bool other_key = master != nullptr &&
                         status_of(*master).has(DeviceStatus::kAdministrator) &&
                         ((own.bits ^ status_of(*master).bits) & DeviceStatus::kKeyBits) != 0;
  const bool configured = own.has(DeviceStatus::kConfigured);
  // One that has been master since has shown that it can be.
  if (configured && (!other_key || device.handovers() > 0)) return;
  findings.blame(
      station.address(),
      {.kind = FINDING_KIND_HANDOVER_FAILED,
       .life = findings.throughout(),
       .evidence = fmt::format(
           "The standby, device {}, {}{}{}.{}", station.address(),
           configured ? "" : "has no valid configuration (ACT is clear)",
           other_key && !configured ? ", and " : "",
           other_key ? fmt::format("has another configuration key than the master, device {}",
                                   master->address())
                     : "",
           harm),
       .mild = true});
}

void find_bus_silence(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const v1::Summary& silence = bus.mvb().silence();
  if (!bus.silent() && silence.count() == 0) return;
  Found found{.kind = FINDING_KIND_BUS_SILENT,
              .life = findings.state(bus.silent(), EVENT_KIND_BUS_SILENT, EVENT_KIND_BUS_RESUMED),
              .advised = true,
              .explains = {lost_polls(std::chrono::seconds{2})}};
  found.explains.push_back(stray_damage(2 * found.life.count));
  const v1::Seen began = events_of(bus, EVENT_KIND_BUS_SILENT).seen();
  const std::string longest = us_text(silence.has_max_us() ? silence.max_us() : silence.mean_us());
  if (bus.silent() && began.has_last() && bus.frames() > 0) {
    found.evidence = fmt::format("The bus is silent, and has been for {}.",
                                 to_string(from_proto(bus.end()) - from_proto(began.last())));
  } else if (bus.silent()) {
    return;
  } else if (silence.count() == 1) {
    found.evidence = fmt::format("The bus was silent for {}.", longest);
  } else {
    found.evidence =
        fmt::format("The bus was silent {}, for up to {}.", times_text(silence.count()), longest);
  }
  found.evidence += fmt::format(
      " No port was updated meanwhile. Check the supply of the master{} and whether it has a "
      "standby; then look for a short in the cable, and check that the sniffer was connected.",
      bus.mvb().has_master() ? fmt::format(", device {},", bus.mvb().master()) : "");
  findings.add(std::move(found));
}

}  // namespace

void find_in_administration(Findings& findings) {
  const v1::Bus& bus = findings.bus();
  const auto rivals = find_two_masters(findings);
  Count changes = 0;
  Count stalls = 0;
  for (const v1::Station& station : bus.stations()) {
    if (std::ranges::count(rivals, station.address()) == 0) changes += station.mvb().takeovers();
    stalls += station.mvb().stalled_handovers();
  }
  const v1::Summary& silence = bus.mvb().silence();
  const bool explained = !bus.silent() && silence.count() > 0 &&
                         (silence.count() <= stalls ||
                          (silence.count() <= changes && silence.max_us() < kLongestTakeoverUs));
  for (const v1::Station& station : bus.stations()) {
    if (station.mvb().takeovers() > 0 && std::ranges::count(rivals, station.address()) == 0)
      find_takeover(findings, station, explained);
    find_unfit_standby(findings, station);
  }
  find_uncounted_takeover(findings);
  if (!explained) find_bus_silence(findings);
}

}  // namespace fieldtap::diagnose::mvb
