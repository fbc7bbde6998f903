#include "daemon/base/system.h"

#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdlib>

#include <fcntl.h>
#include <fmt/format.h>
#include <grp.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "daemon/base/descriptor.h"
#include "decoders/base/error.h"

namespace fieldtap::base {
namespace {

std::pair<uid_t, gid_t> ids_of(const std::string& user) {
  const passwd* const entry = getpwnam(user.c_str());
  if (entry == nullptr) {
    throw UserError(
        fmt::format("there is no user '{}'; create it, or name another", printable(user)));
  }
  return {entry->pw_uid, entry->pw_gid};
}

std::string_view environment(const char* name) {
  const char* const value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

std::string read_small_file(const std::string& path, std::size_t limit) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string content;
  std::array<char, 4096> piece{};
  while (content.size() <= limit) {
    const ssize_t size = file ? read(file.get(), piece.data(), piece.size()) : -1;
    if (size == 0) return content;
    if (size < 0) {
      throw UserError(
          fmt::format("{}: {}; check the path and its permissions", path, describe_errno(errno)));
    }
    content.append(piece.data(), size);
  }
  throw UserError(fmt::format("{}: it is over the limit of {} bytes; check the path", path, limit));
}

void check_user(const std::string& user) { ids_of(user); }

void drop_privileges(const std::string& user) {
  const auto [uid, gid] = ids_of(user);
  const bool already = getuid() == uid && geteuid() == uid;
  if ((!already && (initgroups(user.c_str(), gid) != 0 || setresgid(gid, gid, gid) != 0 ||
                    setresuid(uid, uid, uid) != 0)) ||
      prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) {
    throw UserError(fmt::format("cannot become user '{}': {}; start as root or as that user", user,
                                describe_errno(errno)));
  }
  if (uid != 0 && setuid(0) == 0) {
    throw UserError(
        fmt::format("user '{}' could become root again; start without CAP_SETUID", user));
  }
}

void notify_systemd(std::string_view state) {
  const std::string_view path = environment("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) return;
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') address.sun_path[0] = '\0';
  const Descriptor link(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  sendto(link.get(), state.data(), state.size(), MSG_NOSIGNAL,
         reinterpret_cast<sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

std::optional<Duration> watchdog_timeout() {
  const std::string_view owner = environment("WATCHDOG_PID");
  if (!owner.empty() && owner != std::to_string(getpid())) return std::nullopt;
  const auto microseconds =
      std::strtoll(std::string(environment("WATCHDOG_USEC")).c_str(), nullptr, 10);
  if (microseconds <= 0) return std::nullopt;
  return std::min<std::chrono::microseconds>(std::chrono::microseconds{microseconds},
                                             std::chrono::days{1});
}

}  // namespace fieldtap::base
