#include "daemon/capture/live/line_guard.h"

#include <array>

#include <asm/termbits.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>

namespace fieldtap::capture::inline live {
namespace {

// An open is noticed at once. This is for a program that has the port already.
constexpr int kCheckLinesEveryMs = 250;

bool is_rts_high(int port) {
  int lines = 0;
  return ::ioctl(port, TIOCMGET, &lines) == 0 && (lines & TIOCM_RTS) != 0;
}

}  // namespace

bool drop_rts(int port) {
  int line = TIOCM_RTS;
  return ::ioctl(port, TIOCMBIC, &line) == 0;
}

bool stop_echo(int port) {
  constexpr tcflag_t kEchoes = ECHO | ECHONL;
  termios2 settings{};
  if (::ioctl(port, TCGETS2, &settings) != 0 || (settings.c_lflag & kEchoes) == 0) return false;
  settings.c_lflag &= ~kEchoes;
  ::ioctl(port, TCSETS2, &settings);
  return true;
}

LineGuard::LineGuard(int port, const std::string& path)
    : port_(port),
      opens_(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)),
      stop_(::eventfd(0, EFD_CLOEXEC)) {
  ::inotify_add_watch(opens_.get(), path.c_str(), IN_OPEN | IN_CLOSE);
  thread_ = std::jthread([this] { run(); });
}

LineGuard::~LineGuard() {
  stopping_ = true;
  ::eventfd_write(stop_.get(), 1);
}

void LineGuard::run() {
  std::array<pollfd, 2> waits{{{opens_.get(), POLLIN}, {stop_.get(), POLLIN}}};
  for (bool troubled = false;;) {
    ::poll(waits.data(), waits.size(), kCheckLinesEveryMs);
    if (stopping_) return;
    std::array<char, 1024> events{};
    const bool opened = ::read(opens_.get(), events.data(), events.size()) > 0;
    const std::scoped_lock lock(mutex_);
    const bool raised = is_rts_high(port_);
    // Not every driver tells of its RTS.
    if (raised || opened) drop_rts(port_);
    const bool wrong = stop_echo(port_) || raised;
    if (!std::exchange(troubled, wrong) && wrong) trouble_ = true;
  }
}

}  // namespace fieldtap::capture::inline live
