#include "daemon/capture/pcap/container.h"

#include <fmt/format.h>

namespace fieldtap::capture::inline pcap {

bool ContainerSource::pump(FrameSink& sink) {
  batcher_.attach(sink);
  // What is buffered already comes first, or a file of many sections would pile up in memory.
  if (starved_ && !file_.input.fill()) pause_links();
  starved_ = true;
  const bool more = read_buffered();
  if (!more) finish_links();
  batcher_.flush();
  return more;
}

bool ContainerSource::read_buffered() {
  ByteInput& input = file_.input;
  while (!damage_at_ || skip_damage()) {
    Bytes rest = input.buffered();
    const Stop stop = read_records(rest);
    input.consume(input.buffered().size() - rest.size());
    if (stop == Stop::kNextSection) return false;
    looks_cut_ = stop == Stop::kNeedsMore;
    if (looks_cut_ && (!input.ended() || rest.empty())) break;
    // A length that points past the end of the file may be damage too, with records behind it.
    if (looks_cut_) damage_cause_ = "its length points past the end of the file";
    damage_at_ = input.offset();
    input.consume(1);
  }
  return !input.ended();
}

bool ContainerSource::skip_damage() {
  constexpr std::size_t kEnoughToGuess = 12;
  ByteInput& input = file_.input;
  for (; input.buffered().size() >= kEnoughToGuess; input.consume(1)) {
    const Bytes rest = input.buffered();
    const bool section = starts_pcap(rest) || starts_pcapng(rest);
    const Guess guess = section ? Guess::kYes : guess_record(rest, input.ended());
    if (guess == Guess::kNeedsMore && !input.ended()) return false;
    if (guess != Guess::kYes) continue;
    warn(fmt::format(
        "the record at byte {} is damaged ({}); {} bytes were skipped, and reading went on",
        *damage_at_, damage_cause_, input.offset() - *damage_at_));
    damage_at_.reset();
    mark_loss();
    if (section) file_.broke_off = true;
    return true;
  }
  if (!input.ended()) return false;
  input.consume(input.buffered().size());
  file_.broke_off = true;
  if (!looks_cut_) {
    warn(
        fmt::format("the record at byte {} is damaged ({}), and the last {} bytes are unreadable; "
                    "copy the file again to get them",
                    *damage_at_, damage_cause_, input.offset() - *damage_at_));
  } else if (input.fault().empty()) {
    warn(
        fmt::format("the file is cut short in the record at byte {}; copy it again to get the rest",
                    *damage_at_));
  }
  return false;
}

void ContainerSource::mark_snapped(Frame& packet) {
  packet.kind = FrameKind::kDamaged;
  packet.damage = Damage::kSnapped;
  if (snapped_) return;
  snapped_ = true;
  warn(
      fmt::format("packets were cut to a snap length of {} bytes and cannot be checked; capture "
                  "with a larger one",
                  packet.bytes.size()));
}

}  // namespace fieldtap::capture::inline pcap
