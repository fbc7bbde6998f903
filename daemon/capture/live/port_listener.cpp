#include "daemon/capture/live/port_listener.h"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "decoders/profibus/timing.h"

namespace fieldtap::capture::inline live {
namespace {

using namespace std::chrono_literals;

// Bytes are judged after this long, or later if they are very few.
constexpr Duration kJudgeAfter = 300ms;
constexpr Duration kJudgeFewAfter = 2s;
constexpr std::size_t kFewBytes = 32;
constexpr std::size_t kMaxHeldPortBytes = 256 * 1024;
// So much nonsense in a row puts the rate and the content in doubt again.
constexpr Duration kDoubtAfter = 3s;
constexpr std::size_t kDoubtAfterBytes = 300;
// Time to have tried every rate.
constexpr Duration kWarnOfGuessingAfter = 5s;
// Plugging a cable in makes a byte or two.
constexpr std::size_t kWarnAfterBytes = 8;

}  // namespace

PortListener::PortListener(StreamOrigin origin, bool guessing, FrameBatcher& batcher)
    : origin_(std::move(origin)), guessing_(guessing), slot_(batcher) {
  const Protocol bus = origin_.bus.value_or(Protocol::kProfibus);
  slot_.describe({.protocol = bus,
                  .name = origin_.name,
                  .bit_rate = guessing || bus != Protocol::kProfibus ? std::nullopt : origin_.baud,
                  .timing = Timing::kBatched,
                  .resolution = 1us});
}

void PortListener::feed(const Reading& reading) {
  if (reading.bytes.empty()) return;
  if (sure_) return watch_sense(decoder_->feed(reading), reading);
  if (!reading.errors.empty()) {
    held_errors_.resize(held_.size());
    held_errors_.insert(held_errors_.end(), reading.errors.begin(), reading.errors.end());
  }
  held_.insert(held_.end(), reading.bytes.begin(), reading.bytes.end());
  held_reads_.push_back({reading.bytes.size(), *reading.arrival});
  last_arrival_ = *reading.arrival;
  const bool enough = has_held_enough(*reading.arrival);
  if (enough || held_.size() >= 2 * judged_) judge(enough);
}

void PortListener::watch_sense(bool sound, const Reading& reading) {
  const Time now = *reading.arrival;
  if (sound || now - last_arrival_ > kDoubtAfter) senseless_ = 0;
  last_arrival_ = now;
  if (sound) return;
  if (senseless_ == 0) senseless_since_ = now;
  senseless_ += reading.bytes.size();
  sure_ = senseless_ < kDoubtAfterBytes || now - senseless_since_ < kDoubtAfter;
}

void PortListener::wait(Time now) {
  if (!held_.empty()) {
    const bool enough = has_held_enough(now);
    if (enough || held_.size() > judged_) judge(enough);
  }
  if (!held_.empty()) return;
  if (decoder_) {
    decoder_->wait(now);
  } else {
    slot_.heartbeat(now);
  }
}

bool PortListener::has_held_enough(Time now) const {
  const Duration waited = now - held_reads_.front().arrival;
  return held_.size() >= kMaxHeldPortBytes ||
         waited > (held_.size() < kFewBytes ? kJudgeFewAfter : kJudgeAfter);
}

void PortListener::judge(bool enough) {
  judged_ = held_.size();
  // At a wrong rate, characters are often bad, and may still look like one frame.
  const bool lenient = enough && (!guessing_ || held_errors_.empty());
  if (const auto content = recognise_stream(held_, lenient)) {
    adopt(*content);
    sure_ = true;
    senseless_ = 0;
    warned_ = false;
    release();
  } else if (enough) {
    reject();
  }
}

void PortListener::adopt(StreamContent content) {
  if (decoder_ && content == content_) return;
  if (decoder_) decoder_->finish();
  const bool after_others = decoder_ || interrupted_;
  decoder_ = make_stream_decoder(content, held_, origin_, slot_);
  content_ = content;
  interrupted_ = false;
  if (!after_others) return;
  // Before any stamp that is worked back from the first read.
  const auto [size, arrival] = held_reads_.front();
  slot_.frames().add(
      gap_at(arrival - profibus::wire_time(size, *origin_.baud), GapCause::kDisconnected));
}

void PortListener::reject() {
  if (senseless_ == 0) senseless_since_ = held_reads_.front().arrival;
  senseless_ += held_.size();
  const bool due = !guessing_ || last_arrival_ - senseless_since_ > kWarnOfGuessingAfter;
  if (due && senseless_ >= kWarnAfterBytes && !std::exchange(warned_, true)) {
    slot_.warn(
        guessing_
            ? fmt::format("{} gives bytes but no frames at any rate; check the polarity of A "
                          "and B, and that the adapter can run at the bus's rate",
                          origin_.place)
            : fmt::format(
                  "{} gives bytes but no frames at {}; check the baud rate (on a serial port, "
                  "--baud auto finds it) and the polarity of A and B",
                  origin_.place, to_string(*origin_.baud)));
  }
  rate_failed_ = guessing_;
  if (guessing_) {
    // Bytes at a wrong guess are not the bus's, until no guess fits or one did before.
    if (due || decoder_ || interrupted_) {
      if (decoder_) decoder_->finish();
      slot_.frames().add({.time = last_arrival_, .bytes = held_, .kind = FrameKind::kJunk});
    }
    held_reads_.clear();
  } else if (!decoder_ && origin_.bus.value_or(Protocol::kProfibus) == Protocol::kProfibus) {
    adopt(StreamContent::kProfibus);
  }
  release();
}

void PortListener::release() {
  if (!held_errors_.empty()) held_errors_.resize(held_.size());
  std::size_t at = 0;
  for (const auto& [size, arrival] : held_reads_) {
    const Bytes errors = held_errors_.empty() ? Bytes{} : Bytes(held_errors_).subspan(at, size);
    if (decoder_) decoder_->feed({Bytes(held_).subspan(at, size), errors, arrival});
    at += size;
  }
  held_.clear();
  held_errors_.clear();
  held_reads_.clear();
  judged_ = 0;
}

void PortListener::interrupt(const Frame& gap) {
  if (!held_.empty()) judge(true);
  if (decoder_) decoder_->interrupt(gap);
}

void PortListener::finish() {
  if (!held_.empty()) judge(true);
  if (decoder_) decoder_->finish();
}

void PortListener::set_rate(BitRate rate) {
  if (decoder_) decoder_->finish();
  interrupted_ = interrupted_ || decoder_;
  decoder_.reset();
  origin_.baud = rate;
  rate_failed_ = false;
}

}  // namespace fieldtap::capture::inline live
