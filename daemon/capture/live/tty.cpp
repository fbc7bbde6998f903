#include "daemon/capture/live/tty.h"

#include <cerrno>

#include <asm/termbits.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline live {
namespace {

// A bad character arrives as FF 00 and itself, and a good FF twice.
constexpr tcflag_t kMarkErrors = INPCK | PARMRK;

[[noreturn]] void refuse_port(const std::string& name, int error) {
  if (error == EBUSY || error == EWOULDBLOCK) {
    throw UserError(
        fmt::format("{0} is busy; stop the program that has it ('fuser {0}' names it)", name));
  }
  if (error == EACCES || error == EPERM) {
    throw UserError(fmt::format(
        "{}: permission denied; join its group ('sudo usermod -aG dialout $USER') and log in again",
        name));
  }
  if (error == ENOTTY) {
    throw UserError(
        fmt::format("{} is not a serial port; read a file with analyze or --replay", name));
  }
  throw UserError(
      fmt::format("{}: {}; plug the adapter in, and look for its name in /dev/serial/by-id", name,
                  base::describe_errno(error)));
}

void put_rate(termios2& settings, BitRate rate) {
  settings.c_cflag &= ~static_cast<tcflag_t>(CBAUD | CIBAUD);
  settings.c_cflag |= BOTHER;
  settings.c_ispeed = settings.c_ospeed = rate.per_second();
}

// Above all it turns off the echo, which would put every character back on the bus.
void make_raw(termios2& settings) {
  settings.c_iflag = kMarkErrors;
  settings.c_oflag = 0;
  settings.c_lflag = 0;
  settings.c_cflag = (settings.c_cflag & (CBAUD | CIBAUD)) | CS8 | CREAD | CLOCAL;
  settings.c_cc[VMIN] = 1;
  settings.c_cc[VTIME] = 0;
}

// Without it, an FTDI adapter holds bytes for up to 16 ms. Other drivers may refuse.
void ask_for_low_latency(int descriptor) {
  serial_struct serial{};
  if (::ioctl(descriptor, TIOCGSERIAL, &serial) != 0) return;
  serial.flags |= ASYNC_LOW_LATENCY;
  ::ioctl(descriptor, TIOCSSERIAL, &serial);
}

// Linux raises RTS on opening, and on some adapters that enables the transmitter.
void drop_rts(int descriptor) {
  int line = TIOCM_RTS;
  ::ioctl(descriptor, TIOCMBIC, &line);
}

bool is_pseudo(int descriptor) {
  struct stat status{};
  return ::fstat(descriptor, &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
         major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

}  // namespace

Tty::Tty(const std::string& path)
    : name_(printable(path)),
      file_(::open(path.c_str(), O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)) {
  termios2 settings{};
  if (!file_ || ::ioctl(descriptor(), TCGETS2, &settings) != 0) refuse_port(name_, errno);
  const bool left_by_us = settings.c_iflag == kMarkErrors && settings.c_lflag == 0;
  claim(left_by_us);
  first_rate_ = settings.c_ospeed;
  pseudo_ = is_pseudo(descriptor());
  int waiting = 0;
  if (pseudo_ && (settings.c_iflag & PARMRK) == 0) ::ioctl(descriptor(), FIONREAD, &waiting);
  unmarked_bytes_ = waiting;

  make_raw(settings);
  if (::ioctl(descriptor(), TCSETS2, &settings) != 0) refuse_port(name_, errno);
  if (!pseudo_) ::ioctl(descriptor(), TCFLSH, TCIOFLUSH);
  drop_rts(descriptor());
  ask_for_low_latency(descriptor());
}

// The exclusive flag does not stop root, and the lock stops only those who ask for it.
void Tty::claim(bool left_by_us) {
  if (::flock(descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    refuse_port(name_, EBUSY);
  int exclusive = 0;
  // On a pseudo-terminal, the flag outlives a fieldtap that was killed.
  if (::ioctl(descriptor(), TIOCGEXCL, &exclusive) == 0 && exclusive != 0 && !left_by_us) {
    refuse_port(name_, EBUSY);
  }
  ::ioctl(descriptor(), TIOCEXCL);
}

Tty::~Tty() { ::ioctl(descriptor(), TIOCNXCL); }

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the port
std::uint32_t Tty::set_line(BitRate rate, bool even_parity) {
  termios2 settings{};
  if (::ioctl(descriptor(), TCGETS2, &settings) != 0) refuse_port(name_, errno);
  make_raw(settings);
  if (even_parity) settings.c_cflag |= PARENB;
  put_rate(settings, rate);
  if (::ioctl(descriptor(), TCSETS2, &settings) != 0 ||
      ::ioctl(descriptor(), TCGETS2, &settings) != 0) {
    return 0;
  }
  drop_rts(descriptor());  // leaving a rate of zero raises it again
  if (!pseudo_) ::ioctl(descriptor(), TCFLSH, TCIFLUSH);
  return settings.c_ospeed;
}

std::optional<std::uint32_t> Tty::overruns() const {
  serial_icounter_struct counts{};
  if (pseudo_ || ::ioctl(descriptor(), TIOCGICOUNT, &counts) != 0) return std::nullopt;
  return static_cast<std::uint32_t>(counts.overrun) +
         static_cast<std::uint32_t>(counts.buf_overrun);
}

void set_terminal_rate(int descriptor, BitRate rate) {
  termios2 settings{};
  if (::ioctl(descriptor, TCGETS2, &settings) != 0) return;
  put_rate(settings, rate);
  ::ioctl(descriptor, TCSETS2, &settings);
}

}  // namespace fieldtap::capture::inline live
