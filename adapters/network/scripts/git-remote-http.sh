#!/bin/bash
# Usage: REMOTE URL
# Stands in the place of git's own helper for HTTP. Where the daemon lends credentials, the helper is given the
# daemon's address instead of the remote's. Otherwise it runs as it would have.
# shellcheck source=gateway.sh
. /run/bailiff-gateway/gateway.sh
url=${2-$1}

# Git starts its helper through another git process.
git_words "$PPID"
if [[ ${WORDS[0]} == remote-http* ]]; then
  read -r stat <"/proc/$PPID/stat"
  read -r _ parent _ <<<"${stat##*) }"
  git_words "$parent"
fi
[[ ${WORDS[0]} == push ]] && service=git-receive-pack || service=git-upload-pack

if [[ $BAILIFF_PUSH_PREVIEW ]]; then
  printf 'address\0%s\0' "$url" >>"$BAILIFF_PUSH_PREVIEW/report"
  read -r _ && printf 'connect\n\n' && read -r _ && echo && exec git receive-pack "$BAILIFF_PUSH_PREVIEW/empty"
  exit 1
fi

call_gateway /git < <(printf '%s\0' "$service" "$url" "${WORDS[@]}")
case $ANSWER in
  refused) exit 128 ;;
  direct) GIT_ASKPASS=${GIT_ASKPASS:-/run/bailiff-gateway/git-askpass} exec /run/bailiff-gateway/git-remote-http "$@" ;;
  *) no_proxy=127.0.0.1 exec /run/bailiff-gateway/git-remote-http "$1" "http://$GATEWAY/git/$ANSWER" ;;
esac
