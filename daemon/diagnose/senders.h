#pragma once

// The senders whose signal a report has, for the figures, the rules and the renderers.

#include <span>
#include <string>
#include <vector>

#include "decoders/shape.h"
#include "fieldtap/v1/report.pb.h"

namespace fieldtap::diagnose {

struct Sending {
  Transmitter sender;
  const v1::Signal* signal;
};

// The master without an address, the stations and then the ports, where a frame was measured.
std::vector<Sending> senders_of(const v1::Bus& bus);
// "station 5", "device 17", "port 0x311" or "the master".
std::string sender_name(const v1::Bus& bus, Transmitter sender);

// In nanoseconds: the shortest pulse of the bus's line code, and the time between samples.
double cell_ns(const v1::Bus& bus);
double sample_ns(const v1::Bus& bus);

struct SenderValue {
  Transmitter sender;
  double value;
  double uncertainty;
};

// The value that most senders share, to within `width`. Those within `ideal` of zero count for
// more, so that it is the sound one of two senders, or of three.
double common_value(std::span<const SenderValue> values, double width, double ideal);

// How far a sender's clock may be off.
inline constexpr double kClockLimitPpm = 3000;

}  // namespace fieldtap::diagnose
