#!/bin/sh
# Compiles into dist/, adds the console's own files, and lists the hash of everything that the daemon loads.
set -eu
cd "$(dirname "$0")/../.."
rm -rf dist
tsc -p src/console/page
tsc
cp src/console/page/*.html src/console/page/*.css src/console/page/*.svg dist/src/console/page/
chmod +x dist/src/cli/main.js
node --input-type=module -e "(await import('./dist/src/daemon/manifest.js')).writeManifest()"
