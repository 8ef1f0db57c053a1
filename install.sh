#!/bin/sh
# Builds Bailiff from this clone, and puts `bailiff` on your PATH. It leaves the clone as it is, and needs no root.
set -eu
top="$(cd "$(dirname "$0")" && pwd)"
CHECK_NETWORK="Check the network, \`npm config get registry\`, and the variable https_proxy."

fail() {
  echo "install: $*" >&2
  exit 1
}

# Runs one step, with a dot a second on a terminal. Its own output is shown only if it fails.
step() {
  printf '%s' "$1"
  shift
  : >"$scratch/output"
  watch_step "$@" &
  watcher=$!
  status=0
  "$@" >"$scratch/output" 2>&1 || status=$?
  kill "$watcher"
  watcher=
  echo
  [ "$status" = 0 ] || fail "that failed:
$(grep -v '^npm http' "$scratch/output" | tail -n 30)$(network_remedy)"
}

# When a download fails, npm tries again for minutes, and some versions say nothing of it. A download logs each package, so
# one whose output has stood still is told of, once.
watch_step() {
  size=0 still=0
  while sleep 1; do
    [ ! -t 1 ] || printf .
    before=$size size="$(grep -cv 'attempt [0-9]* failed' "$scratch/output" || true)"
    [ "$size" = "$before" ] || [ "$still" -ge 20 ] || still=0
    still=$((still + 1))
    case "$still $*" in
      '20 '*--loglevel=http*) printf '\nNo package has arrived for 20 seconds, and npm is still trying. %s\n' "$CHECK_NETWORK" ;;
    esac
  done
}

network_remedy() {
  if grep -qE 'SELF_SIGNED_CERT|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_(HAS_EXPIRED|UNTRUSTED)' "$scratch/output"; then
    printf '\n%s' "npm does not trust the registry's certificate. Name your network's authority with \`npm config set cafile FILE\`."
  elif grep -qE 'ENOTFOUND|EAI_AGAIN|ECONN(REFUSED|RESET)|ETIMEDOUT|E(NET|HOST)UNREACH|FETCH_ERROR' "$scratch/output"; then
    printf '\n%s' "npm cannot reach its registry. $CHECK_NETWORK"
  fi
}

copy_sources() {
  mkdir "$scratch/source"
  tar -C "$top" -cf "$scratch/source.tar" --exclude=./node_modules --exclude=./dist --exclude=./.git --exclude=./workspace .
  tar -C "$scratch/source" -xf "$scratch/source.tar" --no-same-owner
  chmod -R u+w "$scratch/source"
}

# The first of a folder and those above it that exists.
existing() {
  if [ -e "$1" ]; then echo "$1"; else existing "$(dirname "$1")"; fi
}

add_line() {
  mkdir -p "$(dirname "$1")"
  grep -qxF "$2" "$1" 2>/dev/null || printf '\n%s\n' "$2" >>"$1"
  echo "  $1"
}

command -v npm >/dev/null || fail 'Bailiff needs Node.js with npm; install version 20.19, 22.12, 24 or 26'
node -e 'const [major, minor] = process.versions.node.split(".").map(Number);
  process.exit(major > 22 || (major === 22 && minor >= 12) || (major === 20 && minor >= 19) ? 0 : 1)' ||
  fail "Node.js $(node --version) is too old; install version 20.19, 22.12, 24 or 26"

# `--prefix` also moves npm's global settings, which may name the machine's registry, proxy or certificates.
npm_config_globalconfig="$(npm config get globalconfig)"
export npm_config_globalconfig
prefix="$(npm prefix --global)"
[ -w "$(existing "$prefix/lib/node_modules")" ] && [ -w "$(existing "$prefix/bin")" ] || prefix="$HOME/.local"

scratch="$(mktemp -d)"
watcher=
trap '[ -z "$watcher" ] || kill "$watcher"; rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
copy_sources
cd "$scratch/source"
# One request finds in seconds what would otherwise fail for each package in turn.
[ "$(npm config get offline)" = true ] || step '[1/5] Reaching the package registry' \
  npm view commander version --fetch-retries=1 --fetch-retry-mintimeout=2000 --fetch-timeout=30000
step '[2/5] Downloading packages' node scripts/build/tools.mjs --loglevel=http
step '[3/5] Building' npm pack --ignore-scripts=false --pack-destination "$scratch"
cd "$scratch"
# Every package comes with its binary, so none needs its install script.
step "[4/5] Installing in $prefix" npm install --global --prefix "$prefix" --ignore-scripts --prefer-offline \
  --loglevel=http --no-audit --no-fund "$scratch"/bailiff-*.tgz

if [ "$(uname -s)" = Linux ] && ! command -v bwrap >/dev/null; then
  sh "$top/scripts/system-package.sh" bubblewrap >/dev/null || true
fi

echo "Installed Bailiff $("$prefix/bin/bailiff" --version)."
case ":$PATH:" in
  *":$prefix/bin:"*) ;;
  *)
    line="export PATH=\"$prefix/bin:\$PATH\""
    echo "Added $prefix/bin to the PATH in:"
    add_line "$HOME/.profile" "$line"
    for file in .bash_profile .bashrc; do [ ! -f "$HOME/$file" ] || add_line "$HOME/$file" "$line"; done
    case "${SHELL:-}" in
      */zsh) add_line "${ZDOTDIR:-$HOME}/.zshrc" "$line" ;;
      */fish) add_line "${XDG_CONFIG_HOME:-$HOME/.config}/fish/conf.d/bailiff.fish" "$line" ;;
    esac
    echo "Open a new terminal, or run: $line"
    ;;
esac

[ "$(uname -s)" = Linux ] || { echo 'Sessions need Linux. On this system Bailiff only decides.' && exit; }
echo '[5/5] Trying a session'
NO_COLOR=1 "$prefix/bin/bailiff" health >"$scratch/health" 2>&1 || true
# Prints the findings that match, each with its remedy, which is the indented line after it.
findings() { awk -v wanted="$1" '/^[^ ]/ { shown = $0 ~ wanted } shown' "$scratch/health"; }
grep -qE '^ok +(session |perform .*performs nothing)' "$scratch/health" || fail "Bailiff is installed, but no session starts yet.
$(findings '^(fail|bailiff:|warn +daemon)')
Once that is mended, \`bailiff health\` tries again. There is no need to install again."
findings '^(ok +session|warn +(programs|session|daemon)) '
