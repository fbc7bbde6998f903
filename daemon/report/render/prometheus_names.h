#pragma once

// Which field of the report is which metric. Names here are public and never change.

#include <array>
#include <string_view>

namespace fieldtap::report::inline render::prometheus {

// A name that ends in "_total" is a counter, and any other a gauge. Times become seconds, and ppm a
// ratio. An absent field gives no sample.
struct FieldMetric {
  std::string_view field;  // with dots for nested messages
  std::string_view name;   // after "fieldtap_"
  std::string_view help;
};

// clang-format off
inline constexpr auto kBusMetrics = std::to_array<FieldMetric>({
    {"frames", "frames_total", "Valid frames."},
    {"damaged_frames", "damaged_frames_total", "Frames that arrived damaged."},
    {"snapped_frames", "snapped_frames_total", "Of the damaged frames, those that a snap length cut."},
    {"lost_frames", "lost_frames_total", "Frames that the sniffer is known to have missed."},
    {"frame_bytes", "frame_bytes_total", "Bytes in valid frames."},
    {"damaged_bytes", "damaged_bytes_total", "Bytes in damaged frames."},
    {"junk_bytes", "junk_bytes_total", "Bytes that belonged to no frame."},
    {"lost_bytes", "lost_bytes_total", "Bytes that the port is known to have missed."},
    {"gaps", "capture_gaps_total", "Breaks in the capture."},
    {"listened_us", "listened_seconds_total", "Time that the bus was listened to."},
    {"busy_us", "busy_seconds_total", "Time that the line carried a signal."},
    {"silent", "bus_silent", "1 while nothing is heard, though the source is listening."},
    {"only_noise", "bus_only_noise", "1 while next to nothing that is heard can be read."},
    {"ttr_us", "ttr_seconds", "The target rotation time that the user gave."},
    {"estimated_ttr.ttr_us", "inferred_ttr_seconds", "The target rotation time as the traffic shows it."},
    {"deadlines.missed", "deadlines_missed", "Slaves or ports that have missed a deadline or a watchdog since the start."},
    {"mvb.basic_period_us", "mvb_basic_period_seconds", "The basic period."},
    {"mvb.message_packets", "mvb_message_packets_total", "Message packets."},
    {"mvb.collisions", "mvb_collisions_total", "Event requests that met a collision."},
});

inline constexpr auto kStationMetrics = std::to_array<FieldMetric>({
    {"present", "station_present", "0 from the station's loss until it is heard again."},
    {"frames", "station_frames_total", "Valid frames that name the station as their sender."},
    {"requests", "station_requests_total", "Requests to the station that wanted a reply."},
    {"unanswered", "station_unanswered_total", "Requests that got no readable reply."},
    {"retries", "station_retries_total", "Requests that repeated the one before."},
    {"ignored_replies", "station_ignored_replies_total", "Requests that repeated one that the station did answer."},
    {"refusals", "station_refusals_total", "Replies that turned the request down."},
    {"damaged_frames", "station_damaged_frames_total", "Damaged requests to the station and replies from it."},
    {"deadline.misses", "station_deadline_misses_total", "Updates of a slave that came after its deadline."},
    {"dp.watchdog_used", "station_watchdog_used_ratio", "A DP slave's longest time between two polls, over its watchdog."},
    {"master.cycle.mean_us", "station_cycle_seconds", "A DP master's mean cycle since the start."},
    {"master.cycle.max_us", "station_cycle_max_seconds", "A DP master's longest cycle since the start."},
});

inline constexpr auto kTokenHolderMetrics = std::to_array<FieldMetric>({
    {"tokens", "station_tokens_total", "Tokens that the station took."},
    {"token_repeats", "station_token_repeats_total", "Tokens that had to be sent to the station again."},
});

// Each summary of a station gives fieldtap_station_NAME_seconds, fieldtap_station_NAME_max_seconds
// and a share of the bus's histogram fieldtap_NAME_seconds.
inline constexpr auto kStationTimings = std::to_array<FieldMetric>({
    {"rotation", "rotation", "Time from one token of a station to its next (ATRT)."},
    {"hold", "hold", "Time that a station kept the token."},
    {"response", "response", "Time from the end of a request to the start of its reply."},
    {"message_cycle", "message_cycle", "Time from the first try of a request until the bus was free."},
    {"update_interval", "update_interval", "Time between a station's exchanges of cyclic data."},
    {"message_delay", "message_delay", "Time from an MVB packet's first sign to the end of its data."},
});

inline constexpr auto kQueueMetrics = std::to_array<FieldMetric>({
    {"messages", "queue_messages_total", "Messages that a station sent at one priority; 0 is highest."},
    {"wait.mean_us", "queue_inferred_wait_seconds", "Inferred mean time from queueing to sending, since the start."},
});

inline constexpr auto kPortMetrics = std::to_array<FieldMetric>({
    {"polls", "port_polls_total", "Polls of an MVB port."},
    {"replies", "port_replies_total", "Valid replies for an MVB port."},
    {"missed_polls", "port_missed_polls_total", "Polls that were due and that the master did not send."},
    {"deadline.misses", "port_deadline_misses_total", "Updates of an MVB port that came after its deadline."},
    {"nominal_period_us", "port_nominal_period_seconds", "The period that the master is set to."},
});

// Of a sender's latest measured frames. Each is fieldtap_station_NAME and fieldtap_port_NAME.
inline constexpr auto kSignalMetrics = std::to_array<FieldMetric>({
    {"margin", "signal_margin_ratio", "The share of a receiver's tolerance that the sender's signal leaves."},
    {"clock_error_ppm", "signal_clock_error_ratio", "How much faster the sender's clock runs than that of most."},
    {"distortion_ns", "signal_distortion_seconds", "How much longer the sender's high pulses are than they should be."},
    {"jitter_ns", "signal_jitter_seconds", "The standard deviation of the sender's edges from their places."},
    {"amplitude_v", "signal_amplitude_volts", "From the sender's low level to its high one."},
    {"rise_time_ns", "signal_rise_time_seconds", "From 10 % to 90 % of the sender's edges."},
    {"ringing", "signal_ringing_ratio", "How far the sender's pulses stray from their level, of the amplitude."},
    {"idle_v", "signal_idle_volts", "The level before the sender's frames."},
});

inline constexpr auto kSideMetrics = std::to_array<FieldMetric>({
    {"frames", "side_frames_total", "Valid frames on one side of a dual bus."},
    {"damaged_frames", "side_damaged_frames_total", "Damaged frames on one side of a dual bus."},
    {"missed_frames", "side_missed_frames_total", "Frames of the mirrored line that this one lacked."},
    {"failures", "side_failures_total", "Failures of one side of a dual bus."},
});

// Of a BusStatus.
inline constexpr auto kRecordingMetrics = std::to_array<FieldMetric>({
    {"recording.written_frames", "recording_written_frames_total", "Frames that were recorded."},
    {"recording.lost_frames", "recording_lost_frames_total", "Frames that were analysed but could not be recorded."},
    {"recording.bytes", "recording_size_bytes", "What the bus's recordings take."},
    {"recording.budget_bytes", "recording_budget_bytes", "What the bus's recordings may take."},
});
// clang-format on

}  // namespace fieldtap::report::inline render::prometheus
