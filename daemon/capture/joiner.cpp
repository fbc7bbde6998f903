#include "daemon/capture/joiner.h"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::capture {
namespace {

constexpr std::size_t kSpacingsKept = 256;

bool is_same_bus(const StreamInfo& a, const StreamInfo& b) {
  return a.protocol == b.protocol && (a.name == b.name || a.name.empty() || b.name.empty());
}

// Figures from stamps of different worth, or from different rates, must not be pooled.
bool can_pool(const StreamInfo& a, const StreamInfo& b) {
  return a.timing == b.timing && (a.bit_rate == b.bit_rate || !a.bit_rate || !b.bit_rate);
}

// Within a part, a rate may become known late, but one that is withdrawn no longer holds.
bool can_become(const StreamInfo& a, const StreamInfo& b) {
  return can_pool(a, b) && (b.bit_rate || !a.bit_rate);
}

}  // namespace

void Joiner::begin_part(const OpenFile& file) {
  file_ = &file;
  ids_.clear();
  revised_.clear();
  for (Stream& stream : streams_) {
    stream.in_part = false;
    stream.at_seam = stream.last.has_value();
  }
}

void Joiner::break_off() {
  for (const StreamId id : ids_) streams_[id].broken = streams_[id].last.has_value();
}

void Joiner::on_stream(StreamId stream, const StreamInfo& info) {
  if (stream >= ids_.size()) return ids_.push_back(match(info, can_pool));
  revised_.erase(stream);
  Stream& known = streams_[ids_[stream]];
  if (known.last && !can_become(known.info, info)) {
    revised_[stream] = info;
  } else if (known.info != info) {
    known.info = info;
    sink_->on_stream(ids_[stream], info);
  }
}

// The stream goes on as another bus, or as one that it was before.
void Joiner::revise(StreamId stream, const StreamInfo& info, const Frame& next) {
  Stream& before = streams_[ids_[stream]];
  before.in_part = false;
  before.at_seam = before.broken = true;
  const auto same = [](const StreamInfo& a, const StreamInfo& b) {
    return a.timing == b.timing && a.bit_rate == b.bit_rate;
  };
  ids_[stream] = match(info, same);
  if (next.kind != FrameKind::kGap) return;
  streams_[ids_[stream]].at_seam = streams_[ids_[stream]].broken = false;
}

StreamId Joiner::match(const StreamInfo& info, Fits fits) {
  std::optional<StreamId> found;
  bool differs = false;
  for (StreamId id = 0; id < streams_.size(); ++id) {
    const Stream& stream = streams_[id];
    if (stream.in_part || !is_same_bus(stream.info, info)) continue;
    // A stream that has had no frame, as of a port whose rate was still sought, takes any.
    if (stream.last && !fits(stream.info, info)) {
      differs = true;
    } else if (!found ||
               (stream.info.name == info.name && streams_[*found].info.name != info.name)) {
      found = id;
    }
  }
  if (!found) {
    if (streams_.size() == kMaxStreams) {
      throw UserError(fmt::format("{}: more than the limit of {} buses; read fewer at a time",
                                  file_->input.name(), kMaxStreams));
    }
    found = static_cast<StreamId>(streams_.size());
    streams_.emplace_back();
  }
  streams_[*found].in_part = true;
  if (streams_[*found].last) return *found;
  streams_[*found].info = info;
  sink_->on_stream(*found, info);
  if (differs) {
    on_warning(file_->input.name() +
               ": its bit rate or kind of stamps differs from what came before, and from there on "
               "it is reported as a bus of its own");
  }
  return *found;
}

void Joiner::on_frames(StreamId stream, std::span<const Frame> frames) {
  if (frames.empty()) return;
  if (const auto info = revised_.extract(stream)) revise(stream, info.mapped(), frames.front());
  const StreamId id = ids_.at(stream);
  if (streams_[id].at_seam) mark_seam(id, stream, frames.front().time);
  remember(streams_[id], frames);
  sink_->on_frames(id, frames);
}

void Joiner::on_heartbeat(StreamId stream, Time now) { sink_->on_heartbeat(ids_.at(stream), now); }

void Joiner::mark_seam(StreamId id, StreamId in_part, Time next) {
  Stream& stream = streams_[id];
  stream.at_seam = false;
  if (!std::exchange(stream.broken, false) && continues(stream, in_part, next)) return;
  if (next < *stream.last && !is_relative(next)) {
    on_warning(
        fmt::format("{}: it starts {} before the end of what came before; any traffic that "
                    "both hold is counted twice",
                    file_->input.name(), to_string(*stream.last - next)));
  }
  const std::array gap{gap_at(next, GapCause::kDisconnected)};
  sink_->on_frames(id, gap);
  stream.last.reset();
}

bool Joiner::continues(const Stream& stream, StreamId in_part, Time next) const {
  // An earlier stamp here is left over from a recording that another tool has split further.
  const auto follows = file_->follows.find(in_part);
  if (follows != file_->follows.end() && follows->second >= *stream.last) {
    return follows->second == *stream.last;
  }
  if (stream.info.timing == Timing::kNone || stream.spacings_seen == 0 || next < *stream.last) {
    return false;
  }
  const Duration longest = std::ranges::max(stream.spacings);
  return next - *stream.last - longest <= longest / 2;
}

void Joiner::remember(Stream& stream, std::span<const Frame> frames) {
  if (frames.size() > kSpacingsKept) {
    stream.last = frames[frames.size() - kSpacingsKept - 1].time;
    frames = frames.last(kSpacingsKept);
  }
  stream.spacings.resize(kSpacingsKept);
  Duration* const spacings = stream.spacings.data();
  std::size_t seen = stream.spacings_seen;
  Time last = stream.last.value_or(frames.front().time);
  for (const Frame& frame : frames.subspan(stream.last ? 0 : 1)) {
    if (frame.kind != FrameKind::kGap) spacings[seen++ % kSpacingsKept] = frame.time - last;
    last = frame.time;
  }
  stream.spacings_seen = seen;
  stream.last = last;
}

}  // namespace fieldtap::capture
