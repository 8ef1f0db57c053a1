#!/bin/sh
# Usage: ROOT USER COMMAND...
# Runs a command in a root that make-root.sh made, as one of its users, with a clean environment. The kernel lets no
# process under chroot make a user namespace, so the root becomes that of a new mount namespace. Nothing outlives it.
set -eu
if [ $$ != 1 ]; then exec unshare --mount --pid --kill-child sh "$0" "$@"; fi
root=$1 user=$2
shift 2

mount --bind "$root" "$root"
cd "$root"
mount -t proc proc proc
mount --rbind /dev dev
mount --rbind /sys sys
mount -t tmpfs -o mode=755 tmpfs run
cp --remove-destination /etc/resolv.conf etc/
pivot_root . .
umount --lazy .

home="$(getent passwd "$user" | cut -d : -f 6)"
cd "$home"
PATH=/usr/local/bin:/usr/bin:/bin
[ "$user" != root ] || PATH="$PATH:/usr/sbin"
# This shell stays, because the first process of a PID namespace must collect the orphans.
setpriv --reuid "$user" --regid "$user" --init-groups env -i HOME="$home" USER="$user" LOGNAME="$user" SHELL=/bin/bash \
  PATH="$PATH" LANG=C.UTF-8 TERM="${TERM:-dumb}" ${CI:+CI="$CI"} ${http_proxy:+http_proxy="$http_proxy"} \
  ${https_proxy:+https_proxy="$https_proxy"} ${no_proxy:+no_proxy="$no_proxy"} "$@"
exit
