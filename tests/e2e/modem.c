// Preloaded into the daemon, this gives pseudo-terminals an RTS line as Linux drives it, and a top
// rate of 3 Mbit/s. RTS is high while $MODEM/rts exists, and $MODEM/log lists what was done to the
// port. While $MODEM/blocked exists, a control group forbids it.

#define _GNU_SOURCE
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { kRts = 4, kPseudoTerminals = 136, kTopRate = 3000000 };

static const char* file_named(const char* name) {
  static __thread char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("MODEM"), name);
  return path;
}

static void note(const char* name, const char* text) {
  FILE* file = fopen(file_named(name), "a");
  fputs(text, file);
  fclose(file);
}

int open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int mode = va_arg(rest, int);
  va_end(rest);
  struct stat node;
  const int is_port = stat(path, &node) == 0 && major(node.st_rdev) == kPseudoTerminals;
  if (is_port && access(file_named("blocked"), F_OK) == 0) return errno = EPERM, -1;
  const int file = (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
  if (is_port && file >= 0) note("rts", ""), note("log", "open\n");
  return file;
}

int ioctl(int file, unsigned long request, void* argument) {
  struct termios2* settings = argument;
  if (request == TIOCMGET) return *(int*)argument = access(file_named("rts"), F_OK) ? 0 : kRts, 0;
  if (request == TIOCMBIC) return note("log", "drop\n"), unlink(file_named("rts")), 0;
  if (request == TCSETS2) {
    note("log", settings->c_lflag & ECHO ? "echo\n" : "set\n");
    if (settings->c_ospeed > kTopRate) settings->c_ispeed = settings->c_ospeed = kTopRate;
  }
  return (int)syscall(SYS_ioctl, file, request, argument);
}
