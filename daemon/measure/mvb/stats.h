#pragma once

#include <map>
#include <utility>

#include "daemon/measure/statistics/address_map.h"
#include "daemon/measure/statistics/distribution.h"
#include "daemon/measure/statistics/metric.h"
#include "decoders/mvb/telegram.h"

// What adds up on an MVB. proto/fieldtap/v1/mvb.proto says what each exported member means.
namespace fieldtap::measure::mvb {

using namespace fieldtap::mvb;

// Whose frame it is, as far as the wire shows: process data does not name its device.
struct Origin {
  enum class Kind : std::uint8_t { kMaster, kPort, kDevice };

  Kind kind = Kind::kMaster;
  Address address{};

  auto operator<=>(const Origin&) const = default;
};

struct PortStats {
  Count polls = 0;
  Count replies = 0;
  Occurrences unanswered;
  Count damaged_frames = 0;
  Count changes = 0;
  Occurrences missed_polls;
  Count unreadable_polls = 0;
  Occurrences stale_spells;
  Distribution period;
  Moments jitter;
  Moments response;
  Moments update_interval;
  Occurrences deadline_misses;
  Greatest longest_miss_us;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"polls", &PortStats::polls},
        Metric{"replies", &PortStats::replies},
        Metric{"unanswered", &PortStats::unanswered},
        Metric{"damaged_frames", &PortStats::damaged_frames},
        Metric{"changes", &PortStats::changes},
        Metric{"missed_polls", &PortStats::missed_polls, Needs::kExactStamps},
        Metric{"unreadable_polls", &PortStats::unreadable_polls, Needs::kExactStamps},
        Metric{"stale_spells", &PortStats::stale_spells},
        Metric{"period", &PortStats::period, Needs::kAnyStamps},
        Metric{"jitter", &PortStats::jitter, Needs::kExactStamps},
        Metric{"response", &PortStats::response, Needs::kExactStamps},
        Metric{"update_interval", &PortStats::update_interval, Needs::kAnyStamps},
        Metric{"deadline.misses", &PortStats::deadline_misses, Needs::kExactStamps},
        Metric{"deadline.longest_miss_us", &PortStats::longest_miss_us, Needs::kExactStamps},
    };
  }
  bool operator==(const PortStats&) const = default;
};

struct Faults {
  Occurrences damaged;
  Count garbled = 0;
  Count damaged_again = 0;
  Count damaged_after_silence = 0;
  Count wrong_sizes = 0;
  Count fragments = 0;
  Count damaged_polls = 0;
  Occurrences second_replies;
  Occurrences late_replies;
  Occurrences overruns;
  Count overrun_damage = 0;
  Count silent_polls = 0;
  Occurrences absences;
  Occurrences last_replies;
  Occurrences returns;
  Occurrences lacking_on_a;
  Occurrences lacking_on_b;
  Count lacking_in_a_row = 0;
  Count lacking_again = 0;

  static constexpr auto metrics() {
    return std::tuple{
        Metric{"damaged", &Faults::damaged},
        Metric{"garbled", &Faults::garbled},
        Metric{"damaged_again", &Faults::damaged_again},
        Metric{"damaged_after_silence", &Faults::damaged_after_silence},
        Metric{"wrong_sizes", &Faults::wrong_sizes},
        Metric{"fragments", &Faults::fragments},
        Metric{"damaged_polls", &Faults::damaged_polls},
        Metric{"second_replies", &Faults::second_replies},
        Metric{"late_replies", &Faults::late_replies},
        Metric{"overruns", &Faults::overruns},
        Metric{"overrun_damage", &Faults::overrun_damage},
        Metric{"silent_polls", &Faults::silent_polls},
        Metric{"absences", &Faults::absences},
        Metric{"last_replies", &Faults::last_replies},
        Metric{"returns", &Faults::returns},
        Metric{"lacking_on_a", &Faults::lacking_on_a},
        Metric{"lacking_on_b", &Faults::lacking_on_b},
        Metric{"lacking_in_a_row", &Faults::lacking_in_a_row},
        Metric{"lacking_again", &Faults::lacking_again},
    };
  }
  bool operator==(const Faults&) const = default;
};

struct LifeSignStats {
  Occurrences freezes;
  Occurrences thaws;

  static constexpr auto metrics() {
    return std::tuple{Metric{"freezes", &LifeSignStats::freezes},
                      Metric{"thaws", &LifeSignStats::thaws}};
  }
  bool operator==(const LifeSignStats&) const = default;
};

// Exported into the device's Station.
struct DeviceStats {
  Count announcements = 0;
  Distribution message_delay;
  Count packets = 0;
  Count repeated_packets = 0;
  Occurrences fault_statuses;
  Occurrences disturbed_statuses;
  Occurrences takeovers;
  Count messages = 0;
  Distribution high_priority_delay;
  Distribution low_priority_delay;
  Distribution unannounced;
  Distribution call_to_reply;
  Occurrences faults_cleared;
  Occurrences disturbances_cleared;
  Occurrences double_claims;
  Count handovers = 0;
  Occurrences failed_handovers;
  Count stalled_handovers = 0;
  Count calls = 0;
  Occurrences refused_calls;

  static constexpr auto metrics() {
    using Self = DeviceStats;
    return std::tuple{
        Metric{"announcements", &Self::announcements},
        Metric{"message_delay", &Self::message_delay, Needs::kExactStamps},
        Metric{"mvb.packets", &Self::packets},
        Metric{"mvb.repeated_packets", &Self::repeated_packets},
        Metric{"mvb.fault_statuses", &Self::fault_statuses},
        Metric{"mvb.disturbed_statuses", &Self::disturbed_statuses},
        Metric{"mvb.takeovers", &Self::takeovers},
        Metric{"mvb.messages", &Self::messages},
        Metric{"mvb.high_priority_delay", &Self::high_priority_delay, Needs::kExactStamps},
        Metric{"mvb.low_priority_delay", &Self::low_priority_delay, Needs::kExactStamps},
        Metric{"mvb.unannounced", &Self::unannounced, Needs::kExactStamps},
        Metric{"mvb.call_to_reply", &Self::call_to_reply, Needs::kAnyStamps},
        Metric{"mvb.faults_cleared", &Self::faults_cleared},
        Metric{"mvb.disturbances_cleared", &Self::disturbances_cleared},
        Metric{"mvb.double_claims", &Self::double_claims},
        Metric{"mvb.handovers", &Self::handovers},
        Metric{"mvb.failed_handovers", &Self::failed_handovers},
        Metric{"mvb.stalled_handovers", &Self::stalled_handovers},
        Metric{"mvb.calls", &Self::calls},
        Metric{"mvb.refused_calls", &Self::refused_calls},
    };
  }
  bool operator==(const DeviceStats&) const = default;
};

// Exported into the Bus.
struct TrafficStats {
  Count master_frames = 0;
  Count slave_frames = 0;
  Count trailers = 0;
  Occurrences wrong_lengths;
  Occurrences late_replies;
  Count unchecked_frames = 0;
  Count spikes = 0;
  Occurrences line_a_frames;
  Occurrences line_b_frames;
  Count line_a_damaged = 0;
  Count line_b_damaged = 0;
  Distribution reply_gap;
  Distribution master_gap;
  Distribution trailer_gap;
  Moments silence;
  Duration scheduled{};
  Duration periodic{};
  Duration sporadic{};

  Count message_packets = 0;
  Count messages = 0;
  Count incomplete_messages = 0;
  Count found_by_trailer = 0;
  Count found_by_event = 0;
  Count found_by_poll = 0;
  Count empty_message_polls = 0;
  Count idle_event_polls = 0;
  Count rounds = 0;
  Count search_telegrams = 0;
  Count collisions = 0;
  Count silences = 0;
  Duration arbitration{};
  Distribution round_interval;

  static constexpr auto metrics() {
    using Self = TrafficStats;
    return std::tuple{
        Metric{"mvb.master_frames", &Self::master_frames},
        Metric{"mvb.slave_frames", &Self::slave_frames},
        Metric{"mvb.trailers", &Self::trailers},
        Metric{"mvb.wrong_lengths", &Self::wrong_lengths},
        Metric{"mvb.late_replies", &Self::late_replies, Needs::kExactStamps},
        Metric{"mvb.spikes", &Self::spikes},
        Metric{"mvb.unchecked_frames", &Self::unchecked_frames},
        Metric{"mvb.line_a_frames", &Self::line_a_frames},
        Metric{"mvb.line_b_frames", &Self::line_b_frames},
        Metric{"mvb.line_a_damaged", &Self::line_a_damaged},
        Metric{"mvb.line_b_damaged", &Self::line_b_damaged},
        Metric{"mvb.reply_gap", &Self::reply_gap, Needs::kExactStamps},
        Metric{"mvb.master_gap", &Self::master_gap, Needs::kExactStamps},
        Metric{"mvb.trailer_gap", &Self::trailer_gap, Needs::kExactStamps},
        Metric{"mvb.silence", &Self::silence, Needs::kAnyStamps},
        Metric{"mvb.scheduled_us", &Self::scheduled, Needs::kExactStamps},
        Metric{"mvb.periodic_us", &Self::periodic, Needs::kExactStamps},
        Metric{"mvb.sporadic_us", &Self::sporadic, Needs::kExactStamps},
        Metric{"mvb.message_packets", &Self::message_packets},
        Metric{"mvb.messages", &Self::messages},
        Metric{"mvb.incomplete_messages", &Self::incomplete_messages},
        Metric{"mvb.found_by_trailer", &Self::found_by_trailer},
        Metric{"mvb.found_by_event", &Self::found_by_event},
        Metric{"mvb.found_by_poll", &Self::found_by_poll},
        Metric{"mvb.empty_message_polls", &Self::empty_message_polls},
        Metric{"mvb.idle_event_polls", &Self::idle_event_polls},
        Metric{"mvb.rounds", &Self::rounds},
        Metric{"mvb.search_telegrams", &Self::search_telegrams},
        Metric{"mvb.collisions", &Self::collisions},
        Metric{"mvb.silences", &Self::silences},
        Metric{"mvb.arbitration_us", &Self::arbitration, Needs::kExactStamps},
        Metric{"mvb.round_interval", &Self::round_interval, Needs::kExactStamps},
    };
  }
  bool operator==(const TrafficStats&) const = default;
};

struct Stats {
  TrafficStats traffic;
  AddressMap<PortStats> ports;
  AddressMap<DeviceStats> devices;
  // These have entries only where something went wrong.
  std::map<Origin, Faults> faults;
  std::map<std::pair<Address, std::size_t>, LifeSignStats> life_signs;  // by port and index

  Stats& operator+=(const Stats& other) {
    merge_metrics(traffic, other.traffic);
    for (const auto& [address, port] : other.ports) merge_metrics(ports[address], port);
    for (const auto& [address, device] : other.devices) merge_metrics(devices[address], device);
    for (const auto& [origin, own] : other.faults) merge_metrics(faults[origin], own);
    for (const auto& [sign, own] : other.life_signs) merge_metrics(life_signs[sign], own);
    return *this;
  }
  bool operator==(const Stats&) const = default;
};

}  // namespace fieldtap::measure::mvb
