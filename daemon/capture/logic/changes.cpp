#include "daemon/capture/logic/changes.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::logic {

bool ChangeSource::pump(FrameSink& sink) {
  reader_.fill();
  read(sink);
  if (receiver_) receiver_->advance(now_, sink);
  if (!reader_.ended()) return true;
  check_end(sink);
  if (skipped_ != 0) {
    sink.on_warning(fmt::format("{} is no time or level, and was skipped ({} such in all)",
                                first_skipped_, skipped_));
  }
  apply_levels();
  // A list of changes may stop at the last one, and the line then stays as it is.
  const bool ends_on_change =
      std::ranges::any_of(receiver_->channels(), [&](const Channel& channel) {
        return !channel.edges.empty() && channel.edges.back() == now_;
      });
  constexpr line::Tick kRestNs = 2'000'000;
  receiver_->advance(now_ + (ends_on_change && timed_ ? kRestNs : 1), sink);
  try {
    receiver_->finish(sink);
  } catch (const NoBusFound& error) {
    throw NoBusFound(explain(error.what()));
  } catch (const UserError& error) {
    throw UserError(explain(error.what()));
  }
  return false;
}

void ChangeSource::start(Signal signal) {
  timed_ = signal.clock.ticks_per_second == 1e9;
  levels_.assign(signal.channels.size(), -1);
  known_.assign(signal.channels.size(), false);
  receiver_.emplace(std::move(signal), file_.options);
}

void ChangeSource::set_time(line::Tick tick, FrameSink& sink) {
  if (tick == now_) return;
  apply_levels();
  if (tick < now_) {
    receiver_->advance(now_ + 1, sink);
    receiver_->restart(tick, sink);
  }
  now_ = tick;
}

void ChangeSource::apply_levels() {
  const auto channels = receiver_->channels();
  for (std::size_t i = 0; i < channels.size(); ++i) {
    Channel& channel = channels[i];
    if (!channel.wanted || levels_[i] < 0) continue;
    const bool high = levels_[i] != 0;
    if (known_[i] && high != channel.high) channel.edges.push_back(now_);
    channel.high = high;
    known_[i] = true;
  }
}

void ChangeSource::skip(std::string_view text) {
  if (skipped_++ != 0) return;
  first_skipped_ = fmt::format("{}: '{}'", reader_.place(), printable(text, 40));
}

}  // namespace fieldtap::capture::logic
