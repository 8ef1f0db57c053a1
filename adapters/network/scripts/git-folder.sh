#!/bin/bash
# Usage: FOLDER
# Git runs this as git-upload-pack and git-receive-pack, for a remote that is a folder. The daemon serves one that the
# sandbox cannot read, or for a push cannot write.
# shellcheck source=gateway.sh
. /run/bailiff-gateway/gateway.sh
service=${0##*/}
folder=${1/#\~\//$HOME/}
[[ $service == git-upload-pack ]] && access=-r || access=-w
if (($# == 1)) && [[ $1 != -* ]] && ! test "$access" "$folder" && ! test "$access" "$folder.git"; then
  [[ $folder == /* ]] || folder=$(pwd -P)/$folder
  [[ $GIT_PROTOCOL == *version=2* ]] && version=2 || version=0
  relay_git "$service" "$folder" "$version"
fi
exec git "${service#git-}" "$@"
