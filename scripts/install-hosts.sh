#!/bin/sh
# Installs the agent hosts that the tests drive, at the versions in test/support/hosts/versions.json. They are large, and
# no dependency of this package, so they go into a folder of their own. A test that lacks them is skipped.
set -eu
cd "$(dirname "$0")/.."
folder=${BAILIFF_TEST_HOSTS:-${TMPDIR:-/tmp}/bailiff-hosts/npm}
mkdir -p "$folder"
if [ -z "$(find "$folder" -maxdepth 0 -user "$(id -u)")" ]; then
  echo "$folder belongs to another user; name one of your own with BAILIFF_TEST_HOSTS." >&2
  exit 1
fi
wanted=$(node -e '
  const read = (file) => (fs.existsSync(file) ? JSON.parse(fs.readFileSync(file)) : {});
  for (const [name, version] of Object.entries(read("test/support/hosts/versions.json")))
    if (read(path.join(process.argv[1], "node_modules", name, "package.json")).version !== version)
      console.log(name + "@" + version);
' "$folder")
[ -n "$wanted" ] || exit 0
echo "Installing the agent hosts in $folder." >&2
# `--prefix` would also move npm's global settings, which may name the machine's registry.
cd "$folder"
[ -f package.json ] || echo '{}' >package.json
# shellcheck disable=SC2086 # one word for each package
npm install --save-exact --no-audit --no-fund --loglevel=error $wanted >&2
