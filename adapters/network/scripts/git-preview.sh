#!/bin/bash
# Sourced in a sandbox that is thrown away, to find out what a held line would push. Every remote looks empty here.
# The report is fields that each end in a NUL.
BAILIFF_PUSH_PREVIEW=$(mktemp -d) && git init -q --bare "$BAILIFF_PUSH_PREVIEW/empty" || exit
# With a fixed time, the commits that the line makes come out the same each time, and can be told from the others.
export BAILIFF_PUSH_PREVIEW GIT_AUTHOR_DATE='@1000000000 +0000' GIT_COMMITTER_DATE='@1000000000 +0000'
report=$BAILIFF_PUSH_PREVIEW/report
exec 3>&1 >/dev/null 2>&1

replay() { git -c core.hooksPath=/dev/null -c commit.gpgSign=false -c tag.gpgSign=false "$@" </dev/null; }

full_name() { git show-ref -q --verify "refs/tags/$1" && echo "refs/tags/$1" || echo "refs/heads/$1"; }

# Usage: preview_push FOLDER ARGUMENT...
preview_push() (
  cd "$1" || exit
  local flag refs url name known=() words=() deletes='' names=0
  # Git completes a name that is to be deleted from the remote's refs, of which there are none here.
  for name in "${@:2}"; do
    case $name in
      -d | --delete) deletes=yes ;;
      :refs/* | refs/* | -*) ;;
      :?*) name=:$(full_name "${name#:}") ;;
      *) ((names++)) && [[ $deletes ]] && name=$(full_name "$name") ;;
    esac
    words+=("$name")
  done
  while IFS=$'\t' read -r flag refs _; do
    if [[ $flag == 'To '* ]]; then
      url=${flag#To }
      printf 'to\0%s\0' "$url" >>"$report"
      known=()
      for name in $(git remote); do
        [[ $(git remote get-url --push "$name") != *"${url#*://}" ]] || known+=("--remotes=$name")
      done
    elif [[ $refs == *:refs/* ]]; then
      {
        printf 'ref\0%s %s\0' "${refs##*:}" "$(git rev-parse -q --verify "${refs%:*}")"
        [[ $refs == :* ]] || git --no-replace-objects log -n 2000 -z --no-show-signature \
          --format='commit%x00%H %T %ct %<(72,trunc)%s' "${refs%:*}" --not "${known[@]}" --
      } >>"$report"
    fi
  done <<<"$(replay push --dry-run --porcelain --no-verify "${words[@]}")"
)

print_report() { cat "$report" >&3; }
