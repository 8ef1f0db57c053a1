# For work that a person follows step by step. Looking is free; every change, and every other command, waits
# for a reviewer. The network stays closed.
version: 1
extends: [safeguards]

rules:
  - id: workspace-reads
    decision: allow
    read: ["**"]

  - id: looking
    decision: allow
    sandboxed: true
    run: &looking
      - "{cat,cd,cut,diff,du,echo,file,find,grep,head,ls,pwd,rg,sort,stat,tail,tr,tree,uniq,wc} *"
      - "git <options> {status,diff,log,show,blame,grep,ls-files,rev-parse} *"

  - id: other-commands
    decision: hold
    reason: Only commands that look run unasked
    run: ["*"]
    action: run_script
    except: *looking

  - id: every-change
    decision: hold
    reason: A person reviews every change
    write: ["**"]

tests:
  - { read: src/main.ts, expect: allow }
  - { run: git log --oneline | head, expect: allow }
  - { run: npm test, expect: hold }
  - { run: ls && make, expect: hold, rule: other-commands }
  - { action: run_script, expect: hold }
  - { write: src/main.ts, expect: hold, rule: every-change }
  - { read: .env, expect: deny }
  - { net: example.com, expect: deny }
