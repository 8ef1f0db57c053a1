#!/bin/bash
# A session may make no cgroup namespace, from which it could lift its own limits. Bubblewrap is only asked to try that, but
# gives up at the refusal, so the request is left out.
words=()
for word; do
  case $word in
    --unshare-all) words+=(--unshare-user-try --unshare-ipc --unshare-pid --unshare-net --unshare-uts) ;;
    --unshare-cgroup-try) ;;
    *) words+=("$word") ;;
  esac
done
program=$(PATH=${PATH//"${0%/*}:"/} type -P bwrap)
exec "${program:-/usr/bin/bwrap}" "${words[@]}"
