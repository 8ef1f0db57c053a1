#!/bin/bash
# Stands for Bailiff's command line in a session, which has no key and no way to the daemon.
echo "bailiff: this is inside a session, where Bailiff takes no commands. Press the review key (Ctrl-] unless you changed it) to answer what waits, or run this in another terminal." >&2
exit 2
