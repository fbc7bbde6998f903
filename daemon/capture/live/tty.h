#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "daemon/base/descriptor.h"
#include "daemon/capture/live/line_guard.h"
#include "daemon/capture/live/port_rest.h"
#include "decoders/base/time.h"

namespace fieldtap::capture::inline live {

// A serial port, open for reading only and to nobody else. It has a source file of its own because
// termios2, which sets any rate, cannot be declared beside the termios that Asio uses.
class Tty {
 public:
  // Throws UserError for a port that is absent, busy or not permitted.
  // `rate` is the one that is wanted, if any.
  explicit Tty(const std::string& path, std::optional<BitRate> rate = std::nullopt);
  ~Tty();
  Tty(const Tty&) = delete;
  Tty& operator=(const Tty&) = delete;

  const std::string& name() const { return name_; }
  int descriptor() const { return file_.get(); }
  bool is_pseudo_terminal() const { return pseudo_; }
  // What it was set to when it was opened.
  std::uint32_t first_rate() const { return first_rate_; }
  // What a pseudo-terminal held then, and so has no error marks.
  std::size_t unmarked_bytes() const { return unmarked_bytes_; }

  // Returns the rate that the driver really took, or zero.
  std::uint32_t set_line(BitRate rate, bool even_parity);
  // Empty where the driver does not count them.
  std::optional<std::uint32_t> overruns() const;
  // Whether RTS or the echo had to be turned off again since the last call.
  bool was_disturbed() { return guard_->take_trouble(); }

  // Throws that as a UserError, and has the port left alone for at least so long.
  [[noreturn]] void give_up(const std::string& why, Duration rest = std::chrono::seconds{1}) const;

 private:
  bool claim(bool left_by_us) const;

  std::string name_;
  PortRest rest_;
  base::Descriptor file_;
  std::optional<LineGuard> guard_;
  bool has_rts_ = false;
  bool pseudo_ = false;
  std::uint32_t first_rate_ = 0;
  std::size_t unmarked_bytes_ = 0;
};

// For the program on the other end of a pseudo-terminal, to tell a listener its rate.
void set_terminal_rate(int descriptor, BitRate rate);

}  // namespace fieldtap::capture::inline live
