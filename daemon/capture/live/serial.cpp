#include "daemon/capture/live/serial.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "daemon/capture/live/error_marks.h"
#include "daemon/capture/live/host_clock.h"
#include "daemon/capture/live/port_listener.h"
#include "daemon/capture/live/timed_reader.h"
#include "daemon/capture/live/tty.h"
#include "decoders/base/error.h"
#include "decoders/profibus/timing.h"

namespace fieldtap::capture::inline live {
namespace {

// PROFIBUS's ten, the commonest first, and the usual rate of 7E 21 gateways.
constexpr std::array<std::uint32_t, 11> kRatesToTry{1'500'000, 500'000,   187'500, 12'000'000,
                                                    93'750,    19'200,    45'450,  9'600,
                                                    3'000'000, 6'000'000, 115'200};
// A UART loses the stop bit at about 4 %, and the sender has its share of that.
constexpr double kRateTolerance = 0.015;
// Far too slow a receiver may hear nothing at all.
constexpr Duration kTryNextRateAfter = std::chrono::seconds{1};
// Each read is stamped as it comes, but its frames wait for those of the next reads: measuring
// a few at a time, with cold caches, costs several times as much.
constexpr Duration kGatherFor = std::chrono::milliseconds{10};
// The same adapter will hardly change its mind.
constexpr Duration kRestAfterRefusedRate = std::chrono::minutes{1};

class SerialSource : public Source {
 public:
  SerialSource(const std::string& path, InputOptions options)
      : options_(std::move(options)),
        tty_(path, options_.baud),
        reader_(tty_.descriptor()),
        marks_(tty_.unmarked_bytes()),
        overruns_(tty_.overruns()) {
    if (options_.baud) {
      require_rate(*options_.baud);
      return;
    }
    // The rate that the port was left at is the best first guess.
    const auto* const left_at = std::ranges::find(kRatesToTry, tty_.first_rate());
    next_rate_ = left_at - kRatesToTry.begin();
    try_next_rate();
  }

  bool pump(FrameSink& sink) override {
    if (gone_)
      tty_.give_up(fmt::format("{} was unplugged or closed; connect it again", tty_.name()));
    if (tty_.was_disturbed()) {
      sink.on_warning(fmt::format(
          "{0}: RTS or the echo was on, which can disturb the bus, and was turned off; keep other "
          "programs away from the port ('fuser {0}' names them)",
          tty_.name()));
    }
    batcher_.attach(sink);
    if (!listener_) {
      listener_.emplace(StreamOrigin{tty_.name(), tty_.name(), rate_, options_.bus, true},
                        !options_.baud, batcher_);
    }
    if (!listen(TimedReader::kLongestWait)) {
      listener_->wait(now_);
    } else {
      const auto until = std::chrono::steady_clock::now() + kGatherFor;
      const auto left = [until] { return until - std::chrono::steady_clock::now(); };
      while (!gone_ && !listener_->wants_another_rate() && left() > Duration{} && listen(left()))
        continue;
    }
    if (gone_) {
      listener_->finish();
    } else if (should_try_next_rate(now_)) {
      try_next_rate();
      listener_->set_rate(rate_);
    }
    batcher_.flush();
    return true;
  }

 private:
  // Returns whether any bytes came.
  bool listen(Duration wait) {
    Reading reading = marks_.undo(reader_.read(wait));
    if (clock_.follow_step()) listener_->interrupt(gap_at(clock_.now(), GapCause::kClockStep));
    reading.arrival = now_ = clock_.now();
    gone_ = reader_.error().failed();
    if (reading.bytes.empty()) return false;
    listener_->feed(reading);
    watch_overruns(now_);
    return true;
  }

  // Returns the rate that the driver took.
  std::uint32_t set_rate(BitRate rate) {
    const bool even_parity =
        profibus::defaults_at(rate).rate == rate || options_.bus == Protocol::kProfibus;
    rate_ = rate;
    rate_set_at_ = clock_.now();
    return tty_.set_line(rate, even_parity);
  }

  bool fits(std::uint32_t taken) const {
    return std::abs(static_cast<double>(taken) / rate_.per_second() - 1) <= kRateTolerance;
  }

  void require_rate(BitRate rate) {
    const std::uint32_t taken = set_rate(rate);
    if (fits(taken)) return;
    tty_.give_up(fmt::format("{} cannot run at {} (its driver {}); use an adapter that can, such "
                             "as one with an FT232H",
                             tty_.name(), to_string(rate),
                             taken == 0 ? "refused" : "set " + to_string(BitRate{taken})),
                 kRestAfterRefusedRate);
  }

  void try_next_rate() {
    for (std::size_t tried = 0; tried < kRatesToTry.size(); ++tried) {
      if (fits(set_rate(BitRate{kRatesToTry[next_rate_++ % kRatesToTry.size()]}))) return;
    }
    tty_.give_up(
        fmt::format("{} takes none of the rates of PROFIBUS; use another adapter", tty_.name()),
        kRestAfterRefusedRate);
  }

  bool should_try_next_rate(Time now) const {
    // A pseudo-terminal hears the same at any rate.
    const bool deaf = listener_->hears_nothing() && !tty_.is_pseudo_terminal() &&
                      std::chrono::abs(now - rate_set_at_) > kTryNextRateAfter;
    return deaf || listener_->wants_another_rate();
  }

  void watch_overruns(Time now) {
    if (!overruns_) return;
    const auto count = tty_.overruns();
    if (!count || count == overruns_) return;
    overruns_ = count;
    listener_->interrupt(gap_at(now, GapCause::kDropped));
  }

  InputOptions options_;
  Tty tty_;
  TimedReader reader_;
  ErrorMarks marks_;
  std::optional<std::uint32_t> overruns_;
  HostClock clock_;
  BitRate rate_{kRatesToTry[0]};
  Time now_;  // of the latest read
  Time rate_set_at_;
  std::size_t next_rate_ = 0;
  FrameBatcher batcher_;
  std::optional<PortListener> listener_;
  bool gone_ = false;
};

}  // namespace

std::unique_ptr<Source> open_serial(const std::string& path, const InputOptions& options) {
  return std::make_unique<SerialSource>(path, options);
}

}  // namespace fieldtap::capture::inline live
