// Usage: least-broker LINE < FILTER
// Runs a line of Bash under the broker's filter, and prints its time in milliseconds. It makes the calls in `SHAPES` for
// their callers, and lets the rest go on. No path is checked, no rule applied and nothing kept, so a real broker is slower.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// The headers of older systems lack these.
#define WAIT_KILLABLE 0x20
#define SET_FLAGS 0x40082104
#define WAKE_ON_SAME_CORE 1

// A letter for each argument up to the last that needs work: `d` is a folder's descriptor, and `p` a path.
static const char *const SHAPES[1024] = {
  [SYS_openat] = "dp", [SYS_mkdirat] = "dp", [SYS_unlinkat] = "dp", [SYS_fchmodat] = "dp", [SYS_symlinkat] = "pdp",
  [SYS_renameat] = "dpdp", [SYS_renameat2] = "dpdp", [SYS_linkat] = "dpdp",
#ifdef SYS_mkdir
  [SYS_mkdir] = "p", [SYS_unlink] = "p", [SYS_rmdir] = "p", [SYS_chmod] = "p",
  [SYS_symlink] = "pp", [SYS_rename] = "pp", [SYS_link] = "pp",
#endif
};

static int listener;
static pthread_barrier_t installed;

static void answer(const struct seccomp_notif *call) {
  const char *shape = call->data.nr < 1024 ? SHAPES[call->data.nr] : NULL;
  struct seccomp_notif_resp reply = {.id = call->id, .flags = shape ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  long args[6];
  char texts[4][512], proc[64];
  int opened[3], count = 0, is_answered = 0;
  memcpy(args, call->data.args, sizeof args);
  for (int at = 0; shape && shape[at]; at++) {
    if (shape[at] != 'p') continue;
    struct iovec here = {texts[at], sizeof texts[at]}, there = {(void *)args[at], sizeof texts[at]};
    process_vm_readv(call->pid, &here, 1, &there, 1, 0);
    args[at] = (long)texts[at];
    // Every caller that gives a relative path and no descriptor is in the line's own folder, as this thread is.
    if (at == 0 || shape[at - 1] != 'd' || (int)args[at - 1] == AT_FDCWD) continue;
    sprintf(proc, "/proc/%d/fd/%d", call->pid, (int)args[at - 1]);
    args[at - 1] = opened[count++] = open(proc, O_PATH);
  }
  long result = shape ? syscall(call->data.nr, args[0], args[1], args[2], args[3], args[4]) : 0;
  if (result < 0) reply.error = -errno;
  else if (call->data.nr == SYS_openat) {
    struct seccomp_notif_addfd file = {call->id, SECCOMP_ADDFD_FLAG_SEND, result, 0, args[2] & O_CLOEXEC};
    is_answered = ioctl(listener, SECCOMP_IOCTL_NOTIF_ADDFD, &file) >= 0;
    opened[count++] = result;
  }
  if (!is_answered) ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &reply);
  while (count > 0) close(opened[--count]);
}

static void *serve(void *unused) {
  pthread_barrier_wait(&installed);
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) == 0) answer(&call);
  }
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

int main(int count, char **words) {
  static struct sock_filter steps[BPF_MAXINSNS];
  struct sock_fprog filter = {fread(steps, sizeof *steps, BPF_MAXINSNS, stdin), steps};
  // The thread starts first, since it would otherwise have the filter too.
  pthread_t thread;
  pthread_barrier_init(&installed, NULL, 2);
  pthread_create(&thread, NULL, serve, NULL);
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER | WAIT_KILLABLE, &filter);
  if (listener < 0) return perror("cannot trap calls"), 1;
  ioctl(listener, SET_FLAGS, WAKE_ON_SAME_CORE);
  pthread_barrier_wait(&installed);

  pid_t shell;
  int status = 1;
  double began = now();
  if (posix_spawnp(&shell, "bash", NULL, NULL, (char *[]){"bash", "--norc", "-ec", words[1], NULL}, environ) == 0)
    waitpid(shell, &status, 0);
  printf("%f\n", now() - began);
  return status != 0;
}
