#!/bin/bash
# Usage: [--broker LOCK] [--overlay NAME LOWER STAND_INS] [--cache PLACE LOWER FOLDER] [--scratch PLACE OPTIONS]
#        [--bind-folder FOLDER] [--bind SOURCE PLACE] [--seal-devices] -- COMMAND...
# Step 2 of a sandbox's start: the first process of an outer PID namespace, out of the command's sight. It makes the
# mounts and starts bubblewrap, or for a session the broker and the monitor. It lives until the daemon lets go of the
# lifeline (descriptor 4), by choice or by dying. The kernel then kills every process below it, and the mounts go with them.
set -e

broker=()
while [[ $1 != -- ]]; do
  case $1 in
    # It starts first, since the monitor takes as long and waits for it. The monitor is given its process id.
    --broker)
      mapfile -d '' words <broker-command
      "${words[@]}" </dev/null 3<>to-broker 4<>from-broker 6<>"$2" 7<broker-filter &
      broker=("$!")
      disown
      shift 2
      ;;
    --overlay)
      # Folders are named by descriptor or relative path, which need no escaping. `volatile` leaves syncing to the commit.
      options="lowerdir=${4:+$4:}/proc/self/fd/8,upperdir=$2-upper,workdir=$2-work,userxattr,volatile"
      mount -nci -t overlay -o "$options" bailiff "$2-overlay" 8<"$3" || {
        echo 'bailiff: no overlay'
        exit 1
      }
      # Without room for its work folder, the kernel mounts it read-only and reports success.
      [[ -w $2-overlay ]] || {
        echo "its overlay is read-only, since the disk of Bailiff's home had no room for it"
        exit 1
      }
      shift 4
      ;;
    # One of the user's caches, copy on write. Where there is none, or no overlay can be had, a session has only its own.
    --cache)
      options=lowerdir=/proc/self/fd/8,upperdir=/proc/self/fd/9/upper,workdir=/proc/self/fd/9/work,userxattr,volatile
      { [[ -n $3 ]] && mount -nci -t overlay -o "$options" bailiff "$2" 8<"$3" 9<"$4"; } 2>/dev/null ||
        mount -nci --bind "$4/upper" "$2"
      shift 4
      ;;
    --scratch)
      mount -nci -t tmpfs -o "$3" bailiff "$2"
      shift 3
      ;;
    # These two serve a command that runs as another user, who may have no way into the folders around a source.
    --bind-folder)
      mount -n -t tmpfs -o mode=755 bailiff "$2"
      shift 2
      ;;
    --bind)
      if [[ -d $2 ]]; then
        mount -n --rbind -o X-mount.mkdir "$2" "$3"
      elif [[ -e $2 ]]; then
        : >"$3"
        mount -n --rbind "$2" "$3"
      fi
      shift 3
      ;;
    # Root owns the machine's device files, which bubblewrap binds, and could change their modes.
    --seal-devices)
      mount -n -o remount,bind,ro /dev
      shift
      ;;
    *) exit 2 ;;
  esac
done
shift

set +e
{
  trap - INT QUIT
  # The monitor takes this descriptor. Once it has threads, the kernel would need some 20 ms to make room for that.
  ((${#broker[@]})) && { exec 1023</dev/null; } 2>/dev/null
  "$@" "${broker[@]}" </dev/null 3<job 4<&- 5>stdout 6>stderr 7<stdin 8<bubblewrap-options 9<filter
  echo "bailiff: exit $?"
} &
read -r -u 4
