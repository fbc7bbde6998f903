#include "daemon/simulate/paced_terminal.h"

#include <array>
#include <cerrno>
#include <cstdlib>
#include <thread>

#include <asm/termbits.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "decoders/base/error.h"
#include "decoders/base/text.h"

namespace fieldtap::simulate {
namespace {

using namespace std::chrono_literals;

constexpr Duration kDeliveryEvery = 1ms;
constexpr Duration kStatusEvery = 100ms;
constexpr int kPatienceMs = 2000;  // with a listener that has fallen behind

void require_terminal(bool worked) {
  if (worked) return;
  throw UserError(fmt::format("cannot make a pseudo-terminal: {}; write a file with -o instead",
                              base::describe_errno(errno)));
}

base::Descriptor open_listener_side(const std::filesystem::path& device) {
  return base::Descriptor(::open(device.c_str(), O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
}

}  // namespace

PacedTerminal::PacedTerminal(std::filesystem::path link, BitRate rate,
                             const std::optional<AdapterOptions>& adapter,
                             std::function<bool()> stopping)
    : link_(std::move(link)),
      stopping_(std::move(stopping)),
      master_(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)) {
  std::array<char, 64> name{};
  require_terminal(master_.get() >= 0 && unlockpt(master_.get()) == 0 &&
                   ptsname_r(master_.get(), name.data(), name.size()) == 0);
  device_ = name.data();
  termios2 raw{.c_cflag = CS8 | CREAD | CLOCAL | BOTHER,
               .c_ispeed = rate.per_second(),
               .c_ospeed = rate.per_second()};
  raw.c_cc[VMIN] = 1;
  // Only a terminal that has been opened once reports that nobody has it open.
  require_terminal(ioctl(open_listener_side(device_).get(), TCSETS2, &raw) == 0);
  make_link();
  if (!adapter) return;
  // The listener's host is a real one, and has delays of its own.
  const AdapterOptions chip{
      .timer = adapter->timer, .packet = adapter->packet, .poll = {}, .delay = {}, .late_share = 0};
  adapter_.emplace(rate, chip, [this](Time arrival, Bytes bytes) {
    pending_.assign(bytes.begin(), bytes.end());
    deliver_at(arrival);
  });
}

PacedTerminal::~PacedTerminal() {
  std::error_code ignored;
  if (std::filesystem::read_symlink(link_, ignored) == device_)
    std::filesystem::remove(link_, ignored);
}

void PacedTerminal::make_link() const {
  std::error_code error;
  // A link to a pseudo-terminal was left by an earlier run. Anything else is the user's.
  if (std::filesystem::read_symlink(link_, error).parent_path() == device_.parent_path()) {
    std::filesystem::remove(link_, error);
  }
  std::filesystem::create_symlink(device_, link_, error);
  if (!error) return;
  throw UserError(
      fmt::format("cannot make the link {}: {}; give a new path in a folder that exists",
                  printable(link_.string()), error.message()));
}

bool PacedTerminal::has_listener() const {
  pollfd state{master_.get(), 0, 0};
  return poll(&state, 1, 0) <= 0 || (state.revents & POLLHUP) == 0;
}

void PacedTerminal::on_stream(capture::StreamId /*stream*/, const StreamInfo& info) {
  began_ = std::chrono::steady_clock::now();
  if (!adapter_) encoder_.emplace(info, static_cast<std::uint8_t>(getpid()));
}

void PacedTerminal::on_frames(capture::StreamId /*stream*/, std::span<const Frame> frames) {
  for (const Frame& frame : frames) {
    pass_time(frame.time);
    if (encoder_) {
      encoder_->frame(frame, pending_);
    } else {
      adapter_->add(frame);
    }
  }
}

void PacedTerminal::pass_time(Time until) {
  if (until < due_) return;
  if (adapter_) adapter_->pass_time(until);
  deliver_at(due_);
  for (; status_due_ <= until; status_due_ += kStatusEvery) {
    const Time time = std::max(status_due_, due_);
    if (encoder_) encoder_->status(time, pending_);
    deliver_at(time);
  }
  due_ = until + kDeliveryEvery;
}

void PacedTerminal::deliver_at(Time time) {
  if (!stopping_()) std::this_thread::sleep_until(began_ + time.time_since_epoch());
  for (Bytes rest = pending_; !rest.empty() && !stopping_() && has_listener();) {
    if (const ssize_t written = write(master_.get(), rest.data(), rest.size()); written > 0) {
      rest = rest.subspan(written);
      stalled_ = false;
      continue;
    }
    pollfd room{master_.get(), POLLOUT, 0};
    stalled_ = stalled_ || errno != EAGAIN || poll(&room, 1, kPatienceMs) == 0;
    if (stalled_) break;
  }
  pending_.clear();
}

void PacedTerminal::finish() {
  if (adapter_) adapter_->finish();
  deliver_at(due_);
  for (int waited = 0; waited < kPatienceMs && has_listener() && !stopping_(); waited += 50) {
    std::this_thread::sleep_for(50ms);
    int unread = 0;
    if (ioctl(open_listener_side(device_).get(), FIONREAD, &unread) == 0 && unread == 0) return;
  }
}

}  // namespace fieldtap::simulate
