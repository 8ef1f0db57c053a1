#!/bin/bash
# Runs scripts for the daemon, outside any sandbox. A request is a line with an id and a size, and then that many
# bytes of Bash. Each gets two lines: the id alone once it has begun, and then the id and the exit status.

# Every command would otherwise inherit the descriptors that the daemon itself inherited.
for path in /proc/self/fd/*; do
  descriptor=${path##*/}
  ((descriptor > 2)) && exec {descriptor}>&-
done

while read -r id size && IFS= read -r -N "$size" request; do
  {
    # Only the job says so, since the launcher may be killed before it has started one.
    echo "$id"
    # A background job starts deaf to SIGINT and SIGQUIT, and would hand that down.
    (trap - INT QUIT; eval "$request") >/dev/null
    echo "$id $?"
  } &
  disown
done
