#!/bin/bash
# Usage: [SSH_OPTION]... HOST COMMAND
# Git's ssh in a sandbox. The daemon makes the connection, and only git's own protocol passes through here.
# shellcheck source=gateway.sh
. /run/bailiff-gateway/gateway.sh
given=("$@")
port=
version=0
while (($# > 2)); do
  case $1 in
    -p) port=$2 ;;
    SendEnv=GIT_PROTOCOL) version=2 ;;
  esac
  shift
done
[[ $2 == git-upload-pack\ * || $2 == git-receive-pack\ * ]] || exec ssh "${given[@]}"
service=${2%% *}
# Git has quoted the path for a shell.
eval "path=${2#* }"
host=$1
[[ $host != *:* ]] || host=${host%"${host#*@}"}[${host#*@}]
# shellcheck disable=SC2154 # eval sets it
[[ $port ]] && url=ssh://$host:$port/${path#/} || url=$host:$path

if [[ $BAILIFF_PUSH_PREVIEW ]]; then
  printf 'address\0%s\0' "$url" >>"$BAILIFF_PUSH_PREVIEW/report"
  exec git receive-pack "$BAILIFF_PUSH_PREVIEW/empty"
fi

git_words "$PPID"
# A shell stands between, if git took this program's name for a command line.
[[ ${WORDS[0]} == push ]] || WORDS=()
call_gateway /git < <(printf '%s\0' "$service" "$url" "${WORDS[@]}")
case $ANSWER in
  refused) exit 128 ;;
  direct) exec ssh "${given[@]}" ;;
esac

exec 3<>"/dev/tcp/${GATEWAY/://}" || exit
printf 'CONNECT %s.git.invalid:22 HTTP/1.1\r\nGit-Protocol: version=%d\r\n\r\n' "$ANSWER" "$version" >&3
read -r -u 3 _ status _ && read -r -u 3 _ && [[ $status == 200 ]] || exit 128
# Bash cannot close half of a connection, so the end of git's input is marked in git's own way.
{ cat; printf 0000; } <&0 >&3 2>/dev/null &
exec cat <&3
