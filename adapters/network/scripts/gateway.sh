#!/bin/bash
# Sourced in the sandbox by the scripts that ask the daemon for something. They hold no secret and decide nothing.

GATEWAY=127.0.0.1:61080

# Usage: call_gateway PATH, with fields on standard input that each end in a NUL.
# Prints what the daemon has for the program, and leaves its last word in ANSWER.
call_gateway() {
  local body kind rest line
  ANSWER=refused
  body=$(base64 -w 0)
  { exec {line}<>"/dev/tcp/${GATEWAY/://}"; } 2>/dev/null || {
    ANSWER=direct
    return
  }
  printf 'POST %s HTTP/1.0\r\nContent-Length: %d\r\n\r\n%s' "$1" "${#body}" "$body" >&"$line"
  while read -r -u "$line" kind rest; do
    case $kind in
      out) base64 -d <<<"$rest" ;;
      err) base64 -d <<<"$rest" >&2 ;;
      end) ANSWER=$rest ;;
      # The proxy of a dry run has no services.
      HTTP/*) [[ $rest == 400* ]] && ANSWER=direct ;;
      bailiff:) [[ $ANSWER == direct ]] || echo "$kind $rest" >&2 ;;
    esac
  done
  exec {line}>&-
}

# Usage: git_words PID. Leaves in WORDS the arguments of that git process, from its subcommand on.
git_words() {
  mapfile -d '' WORDS 2>/dev/null <"/proc/$1/cmdline"
  WORDS=("${WORDS[@]:1}")
  while [[ ${WORDS[0]} == -* ]]; do
    case ${WORDS[0]} in
      -C | -c | --git-dir | --work-tree | --namespace) WORDS=("${WORDS[@]:2}") ;;
      *) WORDS=("${WORDS[@]:1}") ;;
    esac
  done
}

# Usage: relay_git SERVICE ADDRESS VERSION
# Joins git, on standard input and output, to its remote through the daemon. It returns only if git is left to itself.
relay_git() {
  if [[ $BAILIFF_PUSH_PREVIEW ]]; then
    printf 'address\0%s\0' "$2" >>"$BAILIFF_PUSH_PREVIEW/report"
    exec git receive-pack "$BAILIFF_PUSH_PREVIEW/empty"
  fi

  git_words "$PPID"
  # A shell stands between, if git took this program's name for a command line.
  [[ ${WORDS[0]} == push ]] || WORDS=()
  call_gateway /git < <(printf '%s\0' "$1" "$2" "${WORDS[@]}")
  case $ANSWER in
    refused) exit 128 ;;
    direct) return ;;
  esac

  local status
  exec 3<>"/dev/tcp/${GATEWAY/://}" || exit
  printf 'CONNECT %s.git.invalid:22 HTTP/1.1\r\nGit-Protocol: version=%d\r\n\r\n' "$ANSWER" "$3" >&3
  read -r -u 3 _ status _ && read -r -u 3 _ && [[ $status == 200 ]] || exit 128
  # Bash cannot close half of a connection, so the end of git's input is marked in git's own way.
  { cat; printf 0000; } <&0 >&3 2>/dev/null &
  exec cat <&3
}
