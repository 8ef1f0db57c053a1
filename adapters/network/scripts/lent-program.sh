#!/bin/bash
# Stands before a program that a rule lends credentials, under its name. The daemon runs the real one elsewhere, and is
# sent what that needs from here: the arguments, the files that they name, and the state of the branches.
# shellcheck source=gateway.sh
. /run/bailiff-gateway/gateway.sh
name=${0##*/}

fields() {
  local word file
  printf '%s\0' program "$name" folder "$(pwd -P)"
  for word; do
    printf '%s\0' argument "$word"
    file=${word#*=}
    file=${file#@}
    if [[ $file == - ]]; then
      printf '%s\0' input "$(base64 -w 0)"
    elif [[ -f $file && -r $file ]]; then
      printf '%s\0' file "$file" content "$(base64 -w 0 <"$file")"
    fi
  done
  printf '%s\0' head "$(git symbolic-ref -q HEAD || git rev-parse HEAD)" \
    refs "$(git for-each-ref --count=5000 --format='%(objectname) %(refname)')" \
    branches "$(git config --get-regexp '^branch\..*\.(remote|merge)$')"
} 2>/dev/null

exec {input}<&0
call_gateway /lend < <(fields "$@" <&"$input")
exec {input}<&-
[[ $ANSWER != refused ]] || exit 126
[[ $ANSWER == direct ]] || exit "$ANSWER"

IFS=: read -ra folders <<<"$PATH"
for folder in "${folders[@]}"; do
  [[ $folder != /run/bailiff-gateway/bin && -f $folder/$name && -x $folder/$name ]] && exec "$folder/$name" "$@"
done
echo "$name: command not found" >&2
exit 127
