#include "daemon/capture/sampler/child_process.h"

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <sstream>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "decoders/base/error.h"

namespace fieldtap::capture::inline sampler {
namespace {

// The most that Linux allows without privileges. It bridges the moments when the reader is busy.
constexpr int kOutputPipeSize = 1024 * 1024;

[[noreturn]] void refuse_start(const std::string& program, int error) {
  throw UserError(
      fmt::format("{} cannot be started: {}", printable(program), base::describe_errno(error)));
}

struct Pipe {
  explicit Pipe(const std::string& program) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) refuse_start(program, errno);
    from = base::Descriptor(ends[0]);
    to = base::Descriptor(ends[1]);
  }

  base::Descriptor from;
  base::Descriptor to;
};

// Runs between fork and exec, where only system calls are safe. posix_spawn cannot ask for a signal
// at the parent's death.
[[noreturn]] void become(char* const* words, std::array<int, 3> standard, int failure,
                         pid_t parent) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != parent) ::_exit(1);
  // Ctrl-C is for the daemon alone, and a wrapper script's own children end with it.
  ::setpgid(0, 0);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  std::signal(SIGPIPE, SIG_DFL);
  for (int number = 0; number < 3; ++number) {
    ::dup2(standard[number], number);
    ::fcntl(number, F_SETFD, 0);
  }
  // Libraries open sockets and files that would otherwise be inherited.
  ::close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
  ::execv(words[0], words);
  const int error = errno;
  ::_exit(::write(failure, &error, sizeof error) < 0 ? 1 : 2);
}

}  // namespace

std::optional<std::string> find_program(const std::string& name) {
  const char* const path = std::getenv("PATH");  // NOLINT(concurrency-mt-unsafe): nothing sets it
  std::istringstream folders(path != nullptr ? path : "/usr/local/bin:/usr/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    std::string program = std::filesystem::path(folder) / name;
    std::error_code ignored;
    if (!folder.empty() && std::filesystem::is_regular_file(program, ignored) &&
        ::access(program.c_str(), X_OK) == 0) {
      return program;
    }
  }
  return std::nullopt;
}

ChildProcess::ChildProcess(std::vector<std::string> command) {
  std::vector<char*> words(command.size() + 1);
  for (std::size_t i = 0; i < command.size(); ++i) words[i] = command[i].data();
  const std::string& program = command.front();
  Pipe input(program);
  Pipe output(program);
  Pipe errors(program);
  Pipe failure(program);
  ::fcntl(output.to.get(), F_SETPIPE_SZ, kOutputPipeSize);

  const pid_t parent = ::getpid();
  id_ = ::fork();
  if (id_ < 0) refuse_start(program, errno);
  if (id_ == 0) {
    become(words.data(), {input.from.get(), output.to.get(), errors.to.get()}, failure.to.get(),
           parent);
  }
  failure.to = base::Descriptor();
  if (int error = 0; ::read(failure.from.get(), &error, sizeof error) > 0) {
    ::waitpid(id_, nullptr, 0);
    refuse_start(program, error);
  }
  input_ = std::move(input.to);
  output_ = std::move(output.from);
  errors_ = std::move(errors.from);
}

ChildProcess::~ChildProcess() {
  ::kill(-id_, SIGKILL);
  ::kill(id_, SIGKILL);
  ::waitpid(id_, nullptr, 0);
}

std::optional<ChildProcess::Exit> ChildProcess::exit() const {
  siginfo_t info{};
  // It is left to the destructor to collect, so that no other process can have its id by then.
  if (::waitid(P_PID, id_, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid == 0)
    return std::nullopt;
  return info.si_code == CLD_EXITED ? Exit{.status = info.si_status}
                                    : Exit{.signal = info.si_status};
}

}  // namespace fieldtap::capture::inline sampler
