#!/usr/bin/env bash
# Sourced by the checks that install Bailiff. It makes, in `scratch`, a clone and an ordinary user who has no earlier
# install, and `as_user` runs a command as that user.
top="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"

as_user() {
  local become=()
  if [ "$(id -u)" = 0 ]; then
    chown -R 65534:65534 "$scratch"
    become=(setpriv --reuid 65534 --regid 65534 --clear-groups)
  fi
  # `npm run` hands its own settings down.
  "${become[@]}" env -u BAILIFF_HOME -u XDG_STATE_HOME -u XDG_CONFIG_HOME -u npm_config_globalconfig -u npm_config_prefix \
    -u npm_config_cache -u npm_config_userconfig HOME="$scratch/user" SHELL=/bin/bash PATH="$scratch/bin:$PATH" \
    npm_config_prefer_offline=true npm_config_audit=false "$@"
}

clean_up() {
  for home in "$scratch/home" "$scratch/user/.local/state/bailiff"; do
    node "$top/dist/src/cli/main.js" stop --home "$home" >/dev/null || true
  done
  chmod -R u+rwX "$scratch"
  rm -rf "$scratch"
}
trap clean_up EXIT

mkdir -p "$scratch"/{bin,clone,user,machine/etc}
git -C "$top" ls-files -z | tar -C "$top" --null -T - -cf - | tar -C "$scratch/clone" -xf -
(cd "$scratch/clone" && git init -q && git add -A && git -c user.name=CI -c user.email=ci@example.com commit -qm Sources)
# The user reaches the registry as this machine does, and has no right to npm's global folder.
[ ! -f ~/.npmrc ] || cp ~/.npmrc "$scratch/user"
echo "prefix=$scratch/machine" >>"$scratch/user/.npmrc"
{ cat "$(npm config get globalconfig)" 2>/dev/null || true; } >"$scratch/machine/etc/npmrc"
printf '\ncache=%s\n' "$scratch/machine-cache" >>"$scratch/machine/etc/npmrc"
chmod a-w "$scratch/machine"
