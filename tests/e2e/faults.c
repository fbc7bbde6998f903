// Preloaded into the daemon, this makes its disk or its wall clock fail while a file of that name
// lies in the folder $FAULTS: "full", "stalled", "ahead" or "behind". The disk is $FAULTS/disk.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int is_on(const char* fault) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("FAULTS"), fault);
  const int error = errno;
  const int on = access(path, F_OK) == 0;
  errno = error;
  return on;
}

// Waits while the disk is stalled, and says whether it is full.
static int is_full(int file) {
  char link[64];
  char path[PATH_MAX] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  if (readlink(link, path, sizeof path - 1) < 0 || strstr(path, "/disk/") == NULL) return 0;
  while (is_on("stalled")) usleep(10000);
  return is_on("full");
}

ssize_t write(int file, const void* data, size_t size) {
  if (!is_full(file)) return syscall(SYS_write, file, data, size);
  // A disk that fills up takes part of a block first.
  if (size > 16) return syscall(SYS_write, file, data, size - 10);
  errno = ENOSPC;
  return -1;
}

ssize_t pwrite64(int file, const void* data, size_t size, off64_t offset) {
  ssize_t (*real)(int, const void*, size_t, off64_t) = dlsym(RTLD_NEXT, "pwrite64");
  if (!is_full(file)) return real(file, data, size, offset);
  errno = ENOSPC;
  return -1;
}

int clock_gettime(clockid_t clock, struct timespec* time) {
  const int result = (int)syscall(SYS_clock_gettime, clock, time);
  if (clock == CLOCK_REALTIME) time->tv_sec += 3600 * (is_on("ahead") - is_on("behind"));
  return result;
}
