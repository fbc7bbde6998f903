// Preloaded into the daemon, this makes its disk or its wall clock fail while a file of that name
// lies in the folder $FAULTS: "full", "stalled", "read-only", "ahead" or "behind". The disk is
// $FAULTS/disk. A file "size" gives its size in bytes, and "synced" gets a line for each sync.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int is_on(const char* fault) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("FAULTS"), fault);
  const int error = errno;
  const int on = syscall(SYS_faccessat, AT_FDCWD, path, F_OK) == 0;
  errno = error;
  return on;
}

static FILE* open_note(const char* name, const char* mode) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s", getenv("FAULTS"), name);
  return fopen(path, mode);
}

static __thread long room;

static int count_file(const char* path, const struct stat* status, int kind) {
  if (kind == FTW_F) room -= status->st_size;
  return 0;
}

// Returns the disk's size, or 0 if it has none, and sets `room`.
static long measure_disk(void) {
  long size = 0;
  FILE* note = is_on("size") ? open_note("size", "r") : NULL;
  if (note == NULL) return 0;
  if (fscanf(note, "%ld", &size) != 1) abort();
  fclose(note);
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/disk", getenv("FAULTS"));
  room = size;
  ftw(path, count_file, 4);
  return size;
}

static int is_on_disk(int file, char* path) {
  char link[64];
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  return readlink(link, path, PATH_MAX - 1) >= 0 && strstr(path, "/disk") != NULL;
}

// Waits while the disk is stalled, and says whether it is full.
static int is_full(int file) {
  char path[PATH_MAX] = "";
  if (!is_on_disk(file, path) || strstr(path, "/disk/") == NULL) return 0;
  while (is_on("stalled")) usleep(10000);
  return is_on("full") || (measure_disk() != 0 && room <= 0);
}

static int is_read_only(const char* path) {
  if (strstr(path, "/disk") == NULL || !is_on("read-only")) return 0;
  errno = EROFS;
  return 1;
}

int access(const char* path, int mode) {
  return (mode & W_OK) && is_read_only(path) ? -1 : syscall(SYS_faccessat, AT_FDCWD, path, mode);
}

int open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int mode = va_arg(rest, int);
  va_end(rest);
  if ((flags & O_ACCMODE) != O_RDONLY && is_read_only(path)) return -1;
  return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int statvfs(const char* path, struct statvfs* disk) {
  int (*real)(const char*, struct statvfs*) = dlsym(RTLD_NEXT, "statvfs");
  const long size = strstr(path, "/disk") != NULL ? measure_disk() : 0;
  if (size == 0) return real(path, disk);
  *disk = (struct statvfs){.f_frsize = 1, .f_blocks = size, .f_bavail = room < 0 ? 0 : room};
  return 0;
}

int fsync(int file) {
  char path[PATH_MAX] = "";
  struct stat status;
  FILE* note = is_on_disk(file, path) && fstat(file, &status) == 0 ? open_note("synced", "a") : 0;
  if (note == NULL) return syscall(SYS_fsync, file);
  fprintf(note, "%s %ld\n", path, (long)status.st_size);
  return fclose(note);
}

int fdatasync(int file) { return fsync(file); }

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
