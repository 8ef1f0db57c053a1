#!/bin/sh
# Git asks this for a user name when a remote wants one and Bailiff has lent none.
echo "bailiff: this remote asks for credentials. Yours are lent to a push that a person approves, and to fetching" \
  "from a remote that a person set, if the policy allows lend_credential on git-fetch:*" >&2
exit 1
