#!/bin/sh
# Usage: SUITE
# Makes a root of that Debian suite with debootstrap, and prints its folder. It has the suite's own Node.js, what the
# tests drive, and the ordinary user `dev`. It is made once. DEBIAN_MIRROR names another mirror than debootstrap's own.
set -eu
here="$(cd "$(dirname "$0")" && pwd)"
suite=$1
root="${XDG_CACHE_HOME:-$HOME/.cache}/bailiff-debian/$suite"
# Systemd is there for the file that it puts in /etc/ssh/ssh_config.d, as on any real machine.
packages='nodejs npm bubblewrap ca-certificates git openssh-client openssh-server systemd curl iproute2 procps socat tmux
  make g++ gdb strace python3 sqlite3 golang-go cargo gh'

if [ "$(cat "$root/.installed" 2>/dev/null)" != "$packages" ]; then
  [ "$(id -u)" = 0 ] || { echo 'Making a Debian root needs root; run this with sudo.' >&2; exit 1; }
  command -v debootstrap >/dev/null || sh "$here/../system-package.sh" debootstrap debian-archive-keyring >&2
  echo "Making a root of Debian $suite in $root." >&2
  rm -rf --one-file-system "$root"
  mkdir -p "$root/etc/dpkg/dpkg.cfg.d"
  echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
  # Every suite is made alike, and an older debootstrap does not know the newer ones by name.
  unshare --mount debootstrap --variant=minbase "$suite" "$root" "${DEBIAN_MIRROR:-}" sid >"$root.log" 2>&1 ||
    { tail -n 20 "$root.log" >&2; exit 1; }
  # It reaches the network as this machine does.
  for path in /etc/hosts /etc/apt/apt.conf.d/*proxy* /usr/local/share/ca-certificates; do
    [ ! -e "$path" ] || cp -RL --parents "$path" "$root"
  done
  printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
  chmod +x "$root/usr/sbin/policy-rc.d"
  # shellcheck disable=SC2016,SC2086 # the inner shell expands it, and gets one word for each package
  sh "$here/enter-root.sh" "$root" root sh -ec '
    apt-get update
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
    apt-get clean
    useradd --create-home --shell /bin/bash dev' sh $packages >>"$root.log" 2>&1 || { tail -n 20 "$root.log" >&2; exit 1; }
  echo "$packages" >"$root/.installed"
fi
echo "$root"
