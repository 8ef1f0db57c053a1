#!/bin/sh
# Installs from conda-forge the tools that Debian lacks, with the oldest Python that the package supports, and prints
# their folder. Without micromamba it fails, and the tests that need them are skipped.
set -eu
folder="${XDG_CACHE_HOME:-$HOME/.cache}/bailiff-test-tools"
packages='python=3.10 cryptography pytest langchain-core mypy ruff conftest kubernetes-helm uv yarn=1 git'
if [ "$(cat "$folder/.installed" 2>/dev/null)" != "$packages" ]; then
  command -v micromamba >/dev/null || { echo "Install micromamba to get these from conda-forge: $packages" >&2; exit 1; }
  echo "Installing from conda-forge into $folder: $packages" >&2
  rm -rf "$folder"
  # shellcheck disable=SC2086 # one word for each package
  micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge $packages >&2
  echo "$packages" >"$folder/.installed"
fi
echo "$folder/bin"
