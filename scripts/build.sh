#!/bin/sh
# Brings dist/ up to date. It compiles beside it, and then replaces only the files that differ, one rename each, so a
# hook that runs meanwhile always finds its program.
set -eu
cd "$(dirname "$0")/.."
node scripts/build/sync.mjs --is-fresh && exit 0
[ -x node_modules/.bin/tsc ] || node scripts/build/tools.mjs
PATH="$PWD/node_modules/.bin:$PATH"

sources="$(node scripts/build/sync.mjs --sources)"
out="$(mktemp -d .dist-XXXXXX)"
trap 'rm -rf "$out"' EXIT
trap 'exit 130' INT TERM
# Types are checked by `npm run typecheck`, which needs packages that a build does not.
tsc --noCheck --outDir "$out"
node scripts/build/bundle-programs.mjs "$out"
node scripts/build/bundle-cli.mjs "$out"
node scripts/build/bundle-console.mjs "$out"
for scripts in adapters/*/scripts src/hosts/scripts; do cp -r "$scripts" "$out/$scripts"; done
chmod +x "$out/src/cli/main.js" "$out"/src/cli/bin/*.js
node scripts/build/sync.mjs "$out" "$sources"
