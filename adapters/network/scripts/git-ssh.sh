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

relay_git "$service" "$url" "$version"
exec ssh "${given[@]}"
