#include "decoders/profibus/retries.h"

namespace fieldtap::profibus {

int RetryCounter::count(const Frame& frame) {
  if (frame.kind == FrameKind::kGap) last_.reset();
  const bool valid = frame.kind == FrameKind::kValid;
  const auto telegram =
      valid ? std::optional(parse(frame.bytes)) : parse_damaged_header(frame.bytes);
  if (!telegram || frame.kind == FrameKind::kJunk ||
      !(telegram->is_request() || telegram->is_token()))
    return 0;
  Try now{telegram->sa, telegram->da, telegram->fc.bits()};
  // A damaged frame may only seem to be a request.
  if (!valid && last_ && now.sa != (last_->fc == 0 ? last_->da : last_->sa)) return 0;
  const bool same = last_ && last_->sa == now.sa && last_->da == now.da && last_->fc == now.fc;
  if (same && (telegram->is_token() ? now.sa != now.da : telegram->fc.fcv()))
    now.retry = last_->retry + 1;
  last_ = now;
  return valid ? now.retry : 0;
}

}  // namespace fieldtap::profibus
