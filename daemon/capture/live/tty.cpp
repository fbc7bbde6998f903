#include "daemon/capture/live/tty.h"

#include <cerrno>
#include <filesystem>
#include <fstream>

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

std::string explain_refusal(const std::string& name, int error) {
  if (error == EBUSY)
    return fmt::format("{0} is busy; stop the program that has it ('fuser {0}' names it)", name);
  if (error == EACCES) {
    return fmt::format(
        "{}: permission denied; join its group ('sudo usermod -aG dialout $USER') and log in again",
        name);
  }
  // The file's permissions let us in, and the control group's list of devices does not.
  if (error == EPERM) {
    std::error_code ignored;
    return fmt::format(
        "{}: this service or container may not use it; run 'sudo systemctl edit fieldtap' and add "
        "'DeviceAllow={} r' under [Service], or pass the device to the container",
        name, printable(std::filesystem::weakly_canonical(name, ignored).string()));
  }
  if (error == ENOTTY)
    return fmt::format("{} is not a serial port; read a file with analyze or --replay", name);
  return fmt::format("{}: {}; plug the adapter in, and look for its name in /dev/serial/by-id",
                     name, base::describe_errno(error));
}

// Root is let into a port that is in use, and RTS would be up before the lock said no.
bool is_locked(const std::string& path) {
  struct stat node{};
  if (::stat(path.c_str(), &node) != 0) return false;
  const auto mark =
      fmt::format(" {:02x}:{:02x}:{} ", major(node.st_dev), minor(node.st_dev), node.st_ino);
  std::ifstream locks("/proc/locks");
  for (std::string line; std::getline(locks, line);) {
    if (line.find(mark) != std::string::npos && line.find("FLOCK") != std::string::npos &&
        line.find("WRITE") != std::string::npos)
      return true;
  }
  return false;
}

void put_rate(termios2& settings, BitRate rate) {
  settings.c_cflag &= ~static_cast<tcflag_t>(CBAUD | CIBAUD);
  settings.c_cflag |= BOTHER;
  settings.c_ispeed = settings.c_ospeed = rate.per_second();
}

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

bool is_pseudo(int descriptor) {
  struct stat status{};
  return ::fstat(descriptor, &status) == 0 && major(status.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
         major(status.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

}  // namespace

Tty::Tty(const std::string& path, std::optional<BitRate> rate)
    : name_(printable(path)), rest_(path, rate ? rate->per_second() : 0) {
  if (is_locked(path)) throw UserError(explain_refusal(name_, EBUSY));
  file_ = base::Descriptor(::open(path.c_str(), O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  if (!file_) throw UserError(explain_refusal(name_, errno));
  // The adapter may be transmitting now. Nothing that waits for it comes before these two are off.
  termios2 settings{};
  int error = ::ioctl(descriptor(), TCGETS2, &settings) == 0 ? 0 : errno;
  if (error == 0 && !claim(settings.c_iflag == kMarkErrors && settings.c_lflag == 0)) error = EBUSY;
  if (error == 0) stop_echo(descriptor());
  has_rts_ = drop_rts(descriptor());
  if (error != 0) give_up(explain_refusal(name_, error));

  first_rate_ = settings.c_ospeed;
  pseudo_ = is_pseudo(descriptor());
  int waiting = 0;
  if (pseudo_ && (settings.c_iflag & PARMRK) == 0) ::ioctl(descriptor(), FIONREAD, &waiting);
  unmarked_bytes_ = waiting;

  make_raw(settings);
  if (::ioctl(descriptor(), TCSETS2, &settings) != 0) give_up(explain_refusal(name_, errno));
  if (!pseudo_) ::ioctl(descriptor(), TCFLSH, TCIOFLUSH);
  // Only now: until here, the adapter's holding bytes back has kept them from being echoed.
  ask_for_low_latency(descriptor());
  guard_.emplace(descriptor(), path);
}

// The exclusive flag does not stop root, and the lock stops only those who ask for it.
bool Tty::claim(bool left_by_us) const {
  if (::flock(descriptor(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) return false;
  int exclusive = 0;
  // On a pseudo-terminal, the flag outlives a fieldtap that was killed.
  if (::ioctl(descriptor(), TIOCGEXCL, &exclusive) == 0 && exclusive != 0 && !left_by_us)
    return false;
  ::ioctl(descriptor(), TIOCEXCL);
  return true;
}

Tty::~Tty() {
  guard_.reset();
  drop_rts(descriptor());
  ::ioctl(descriptor(), TIOCNXCL);
}

void Tty::give_up(const std::string& why, Duration rest) const {
  if (has_rts_) rest_.begin(why, rest);
  throw UserError(why);
}

std::uint32_t Tty::set_line(BitRate rate, bool even_parity) {
  const auto paused = guard_->pause();
  termios2 settings{};
  if (::ioctl(descriptor(), TCGETS2, &settings) != 0) give_up(explain_refusal(name_, errno));
  make_raw(settings);
  if (even_parity) settings.c_cflag |= PARENB;
  put_rate(settings, rate);
  const bool taken = ::ioctl(descriptor(), TCSETS2, &settings) == 0;
  drop_rts(descriptor());  // leaving a rate of zero raises it again
  if (!taken || ::ioctl(descriptor(), TCGETS2, &settings) != 0) return 0;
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
