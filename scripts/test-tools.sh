#!/bin/sh
# Installs the programs that the tests drive, where they are missing. A test that still lacks one is skipped or fails.
# Each argument names one more, as PROGRAM:PACKAGE.
cd "$(dirname "$0")/.." || exit
missing=
for pair in git:git make:make python3:python3 shellcheck:shellcheck systemd-analyze:systemd tmux:tmux pgrep:procps curl:curl \
  sqlite3:sqlite3 go:golang-go cargo:cargo gcc:gcc gdb:gdb strace:strace gh:gh openssl:openssl "$@"; do
  command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null ||
  missing="$missing chromium"
command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || missing="$missing postgresql"
[ -x /usr/sbin/sshd ] || missing="$missing openssh-server"
command -v pgbouncer >/dev/null || [ -x /usr/sbin/pgbouncer ] || missing="$missing pgbouncer"
command -v notify-send >/dev/null || missing="$missing libnotify-bin"
command -v dbus-daemon >/dev/null || missing="$missing dbus"
/usr/bin/python3 -c 'import jeepney' 2>/dev/null || missing="$missing python3-jeepney"
for shell in zsh fish; do command -v $shell >/dev/null || missing="$missing $shell"; done
# shellcheck disable=SC2086 # one word for each package
[ -z "$missing" ] || sh scripts/system-package.sh $missing >&2 || true
sh scripts/conda-tools.sh >/dev/null || true
