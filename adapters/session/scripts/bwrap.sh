#!/bin/bash
# A session may make no cgroup namespace, from which it could lift its own limits. Bubblewrap is only asked to try that, but
# gives up at the refusal, so the request is left out.
if [[ $* == *--unshare-all* || $* == *--unshare-cgroup-try* ]]; then
  words=()
  for word; do
    case $word in
      --unshare-all) words+=(--unshare-user-try --unshare-ipc --unshare-pid --unshare-net --unshare-uts) ;;
      --unshare-cgroup-try) ;;
      *) words+=("$word") ;;
    esac
  done
  set -- "${words[@]}"
fi
# The real one is further along the PATH. Codex comes here three times for a call, so the search starts no subshell.
whole=$PATH PATH=$PATH:/usr/bin
PATH=${PATH##*"${0%/*}:"}
hash bwrap || exit 127
program=${BASH_CMDS[bwrap]}
PATH=$whole
exec "$program" "$@"
