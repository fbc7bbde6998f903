#include "daemon/capture/pcap/shape_note.h"

#include <algorithm>
#include <array>
#include <iterator>

#include <fmt/format.h>

#include "decoders/base/parse.h"

namespace fieldtap::capture::inline pcap::pcapng {
namespace {

constexpr std::string_view kShapeKey = "signal=";
constexpr std::size_t kNumbersOfTime = 10;
constexpr std::size_t kNumbersWithVolts = 16;
// The highest on any bus whose signal is measured.
constexpr std::int32_t kHighestTransmitter = 0xFFF;

}  // namespace

void append_shape_note(std::string& comment, const Shape& shape) {
  const auto out = std::back_inserter(comment);
  fmt::format_to(out, "{}{},{},{},{},{},{},{},{},{},{}", kShapeKey,
                 static_cast<int>(shape.sender.kind), shape.sender.address, shape.glitches,
                 shape.edges, shape.freedom, shape.leverage, shape.strain, shape.jitter_ps,
                 shape.clock_ppm, shape.distortion_ps);
  if (!shape.volts) return;
  const Voltages& volts = *shape.volts;
  const auto text = [](std::optional<std::int32_t> value) {
    return value ? std::to_string(*value) : "";
  };
  fmt::format_to(out, ",{},{},{},{},{},{}", volts.high_mv, volts.low_mv, volts.threshold_mv,
                 volts.ringing_permille, text(volts.idle_mv), text(volts.rise_ps));
}

std::optional<Shape> parse_shape_note(std::string_view comment) {
  if (!comment.starts_with(kShapeKey)) return std::nullopt;
  comment.remove_prefix(kShapeKey.size());
  const auto count = static_cast<std::size_t>(std::ranges::count(comment, ',')) + 1;
  if (count != kNumbersOfTime && count != kNumbersWithVolts) return std::nullopt;
  std::array<std::optional<std::int32_t>, kNumbersWithVolts> n;
  for (std::size_t i = 0; i < count; ++i) {
    const std::string_view word = comment.substr(0, comment.find(','));
    comment.remove_prefix(std::min(word.size() + 1, comment.size()));
    n[i] = parse_number<std::int32_t>(word);
    const bool may_be_empty = i >= kNumbersWithVolts - 2;
    const bool may_be_negative = i >= kNumbersOfTime - 2;
    if (n[i] ? *n[i] < 0 && !may_be_negative : !may_be_empty || !word.empty()) return std::nullopt;
  }
  if (*n[0] > static_cast<int>(Transmitter::Kind::kFirstMaster) || *n[1] > kHighestTransmitter)
    return std::nullopt;
  Shape shape{.sender = {static_cast<Transmitter::Kind>(*n[0]), static_cast<Address>(*n[1])},
              .glitches = *n[2],
              .edges = *n[3],
              .freedom = *n[4],
              .leverage = *n[5],
              .clock_ppm = *n[8],
              .distortion_ps = *n[9],
              .jitter_ps = *n[7],
              .strain = *n[6]};
  if (count == kNumbersWithVolts) shape.volts = {*n[10], *n[11], *n[12], *n[13], n[14], n[15]};
  return shape;
}

}  // namespace fieldtap::capture::inline pcap::pcapng
