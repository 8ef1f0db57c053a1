#!/bin/bash
# Sourced by a lasting shell. Commands may redefine anything, so builtins are called as such, and every name here has a
# prefix. It keeps no descriptor open, which each command would inherit.
# shellcheck disable=SC2034 # the loop in keep-shell.sh uses them

__bailiff_state=/dev/shm/.bailiff-shell
__bailiff_id='' __bailiff_status=0 __bailiff_in=/dev/null __bailiff_io='' __bailiff_source=''

__bailiff_report() {
  builtin printf '%s\0%s\0' "$@" >>/run/bailiff/io/events
}

# Reports the command that has ended, and waits for the next. The folder is entered anew for each, since an undo or the
# person may have replaced it.
__bailiff_next() {
  local folder=$PWD previous=${OLDPWD-} size words uptime last rest
  builtin cd / || builtin :
  if [[ -n $__bailiff_id ]]; then
    size=$__bailiff_id __bailiff_id=''
    __bailiff_report folder "$folder" "finished $size" "$__bailiff_status"
  fi
  while builtin :; do
    { LC_ALL=C IFS=' ' builtin read -r size && LC_ALL=C IFS='' builtin read -r -N "$size" words; } </run/bailiff/io/commands || continue
    # ID FOLDER INPUT BACKGROUND SOURCE
    builtin eval "builtin set -- $words"
    __bailiff_in=$3 __bailiff_io=/run/bailiff/io/$1 __bailiff_source=$5
    # What starts after this moment and this process id is the command's.
    IFS=' ' builtin read -r uptime rest </proc/uptime
    IFS=' ' builtin read -r rest rest rest rest last </proc/loadavg
    if ! builtin cd -- "$2"; then
      __bailiff_report "lost $1" ''
    elif [[ -n $4 ]]; then
      __bailiff_background "$1" &
      __bailiff_report "started $1" "$$ $! $!"
      builtin cd / || builtin :
    else
      OLDPWD=$previous __bailiff_id=$1 __bailiff_status=0
      __bailiff_report "started $1" "$$ $last ${uptime/./}"
      builtin return 0
    fi
  done
}

__bailiff_background() {
  builtin trap - INT QUIT
  local status=0
  (
    __bailiff_job=$1
    builtin eval -- "builtin set --; $__bailiff_source"
    __bailiff_status=$?
    __bailiff_report "left $__bailiff_job" "$PWD"
    builtin exit "$__bailiff_status"
  ) <"$__bailiff_in" >"$__bailiff_io.out" 2>"$__bailiff_io.err" || status=$?
  __bailiff_report "finished $1" "$status"
}

__bailiff_save() {
  local name
  [[ -z $__bailiff_id ]] || __bailiff_report folder "$PWD"
  {
    for name in $(builtin compgen -v); do
      case $name in
        __bailiff* | name | BASH* | COMP_* | EPOCH* | _ | EUID | UID | PPID | GROUPS | SHELLOPTS | SHLVL | PWD) ;;
        FUNCNAME | DIRSTACK | PIPESTATUS | LINENO | HISTCMD | RANDOM | SRANDOM | SECONDS) ;;
        *) builtin declare -p "$name" ;;
      esac
    done
    builtin declare -f
    builtin alias -p
  } >|"$__bailiff_state"
}

if [[ -f $__bailiff_state ]]; then
  # shellcheck disable=SC1090 # written by __bailiff_save
  . "$__bailiff_state"
fi
trap 'IFS=$'"'\n'"' __bailiff_save 2>/dev/null' EXIT

# A timeout or a cancel abandons the command. Under `extdebug` a DEBUG trap can skip each step that is left of it: it
# returns from functions and sourced files, and then goes on with the outermost loop.
# shellcheck disable=SC2016 # it is a trap's text
__bailiff_abandon='
if [[ $BASH_COMMAND == __bailiff_next ]]; then builtin trap - DEBUG; builtin shopt -u extdebug
elif [[ -n ${FUNCNAME-}${BASH_SOURCE-} ]]; then builtin return 2
else ! builtin continue 9999; fi'
# shellcheck disable=SC2016,SC2089 # likewise
__bailiff_on_stop='builtin set +e; builtin shopt -s extdebug; builtin trap "$__bailiff_abandon" DEBUG'
# shellcheck disable=SC2090 # it is evaluated
trap '[[ -z $__bailiff_id || ${FUNCNAME-} == __bailiff* ]] || builtin eval "$__bailiff_on_stop"' USR1
