#!/bin/bash
# Usage: FOLDER STDIN STDOUT STDERR SET_UP PROGRAM [ARGUMENT]...
# Runs the program as a job, as a person's shell would: the kernel lets Ctrl-Z stop only a process that has such a
# parent. Standard output goes to the daemon, as pairs of an event and a value.

exec 4>&1 >/dev/null
# A name that `pkill bash` does not match. Where /proc is read-only, the traps below do that job.
{ printf bailiff >/proc/self/comm; } 2>/dev/null
trap : INT QUIT TERM HUP USR1 USR2
printf 'parent\0%s\0' $$ >&4

set -m
(
  printf 'started\0%s\0' "$BASHPID" >&4
  exec <"$2" >"$3" 2>"$4" 4>&-
  cd "$1" || exit 126
  eval "$5"
  unset OLDPWD
  type -P -- "$6" >/dev/null || {
    echo "bailiff: there is no program $6 in the session; install it, or name its folder after --share" >&2
    exit 127
  }
  exec -- "${@:6}"
)
status=$?
while [[ -n $(jobs -sp) ]]; do
  printf 'stopped\0\0' >&4
  kill -STOP $$
  fg
  status=$?
done
exit "$status"
