# For an agent that explores and reviews. Commands and scripts run staged, and no rule allows a change,
# so whatever they write is denied and thrown away. The network stays closed.
version: 1
extends: [secrets]

rules:
  - id: workspace-reads
    decision: allow
    read: ["**"]

  - id: staged-commands
    decision: allow
    sandboxed: true
    run: ["*"]
    action: run_script

tests:
  - { read: src/main.ts, expect: allow }
  - { run: grep -rn main src | head, expect: allow }
  - { run: rm -r src, sandboxed: false, expect: deny }
  - { write: notes.md, expect: deny }
  - { delete: src/main.ts, expect: deny }
  - { read: .env, expect: deny }
  - { net: example.com, expect: deny }
