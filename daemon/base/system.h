#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "decoders/base/time.h"

namespace fieldtap::base {

// Throws UserError for a file that cannot be read or is over `limit` bytes.
std::string read_small_file(const std::string& path, std::size_t limit);

// Both throw UserError. The second becomes `user`, with that user's groups, for good; it never
// returns with the old privileges.
void check_user(const std::string& user);
void drop_privileges(const std::string& user);

// Sends a line of the sd_notify protocol, such as "READY=1", if systemd is listening.
void notify_systemd(std::string_view state);
// How often systemd wants "WATCHDOG=1" at least, if it does.
std::optional<Duration> watchdog_timeout();

}  // namespace fieldtap::base
