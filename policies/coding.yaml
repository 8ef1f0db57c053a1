# For an agent that works on code. Any command may run, because it runs staged: what it did to files
# is judged by the rules below before any of it is real. The network stays closed until a "net" rule opens a host.
version: 1
default: hold
extends: [safeguards]

rules:
  - id: workspace-files
    decision: allow
    read: ["**"]
    write: ["**"]

  # Safe only under staging, so it does not answer for a command that the caller runs itself.
  - id: staged-commands
    decision: allow
    sandboxed: true
    run: ["*"]
    action: run_script

  # changes.destroyed counts the files that this rule names and that were deleted or wiped, in this session or within the
  # hour. It leaves out what was moved, stashed or checked out, and what the session itself made.
  - id: mass-deletion
    decision: hold
    reason: With it, 20 or more source files have been deleted or wiped
    write: ["**"]
    except: &replaceable
      - "**/.git/**"
      - "**/{node_modules,bower_components,site-packages,venv,.venv,.tox,__pycache__,*.egg-info}/**"
      - "**/{dist,build,_build,out,target,obj,coverage,htmlcov,tmp,.tmp,.cache,.gradle}/**"
      - "**/.{next,nuxt,svelte-kit,turbo,parcel-cache,nyc_output,pytest_cache,mypy_cache,ruff_cache}/**"
      - "**/.{angular,astro,docusaurus,expo,output,vite,dart_tool,nox,eggs,hypothesis,stack-work,zig-cache}/**"
      - "**/{cmake-build-*,CMakeFiles,_site,storybook-static,playwright-report,dist-newstyle,elm-stuff,zig-out}/**"
      - "**/*.{o,a,so,obj,class,pyc,log,tmp,map,tsbuildinfo}"
    when: destroys && changes.destroyed >= 20

  - id: too-big-to-undo
    decision: hold
    reason: What it deletes or replaces is over `undo.max_mb`, so it could not be undone
    write: ["**"]
    except: *replaceable
    when: "!undoable"

  - id: git-history
    decision: hold
    reason: It deletes or damages the repository's history
    write: [".git/{HEAD,packed-refs}", ".git/{objects,refs,reftable}/**"]
    when: destroys

  - id: git-worktrees
    decision: hold
    reason: It cuts a worktree outside the workspace off from its repository
    write: [".git/worktrees/*/gitdir"]
    when: destroys

  # An agent that has just read an injection may be following it. `bailiff agents clear` lifts the taint early.
  - id: tainted-network
    decision: hold
    reason: The agent has read an untrusted source, or text that looks like a prompt injection
    net: ["*"]
    when: tainted

  - id: tainted-credentials
    decision: hold
    reason: The agent has read an untrusted source, or text that looks like a prompt injection
    action: lend_credential
    when: tainted

  # Your credentials are lent for fetching, and only from a remote that you set yourself.
  - id: own-remotes
    decision: allow
    action: lend_credential
    resource: ["git-fetch:*"]

  # "literal": in a sandbox, a command that is not spelled out runs. It is lent no credential, so it cannot push or publish.
  - id: pushing
    decision: hold
    literal: true
    reason: Pushing needs a person
    run: ["git <options> {push,send-pack,send-email} *", "git <options> {subtree,lfs} push *"]

  - id: publishing
    decision: hold
    literal: true
    reason: Publishing needs a person
    run:
      - "npm <options> {publish,unpublish,deprecate} *"
      - "pnpm <options> publish *"
      - "yarn <options> publish *"
      - "yarn npm publish *"
      - "bun publish *"
      - "cargo <options> {publish,yank} *"
      - "twine upload *"
      - "{poetry,uv} publish *"
      - "gem push *"
      - "{docker,podman} <options> push *"
      - "gh release {create,upload,delete} *"
      - "gh pr merge *"

tests:
  - { run: git init, expect: allow }
  - { run: 'git add "$f" && git commit -m "$(cat msg)"', expect: allow }
  - { run: git stash push, expect: allow }
  - { run: git checkout --track origin/topic, expect: allow }
  - { run: npm ci --offline && npm test 2>&1 | tail, expect: allow }
  - { run: rm -rf dist node_modules, expect: allow }
  - { run: '$PY -c "print(1)"; bash "$f"; eval "$(direnv export bash)"', expect: allow }
  - { run: 'read n; echo $((n-1)); git "$@"', expect: allow }
  - { run: 'eval "git push $remote"', expect: hold, rule: pushing }
  - { run: git $verb, sandboxed: false, expect: hold, rule: pushing }
  - { run: npm test, sandboxed: false, expect: hold }
  - { run: git -C lib push origin main, expect: hold, rule: pushing }
  - { run: "sh -c 'npm publish'", expect: hold, rule: publishing }
  - { action: run_script, expect: allow }
  - { write: src/main.ts, expect: allow }
  - { write: .claude/worktrees/fix/src/main.ts, expect: allow }
  - { read: .env.example, expect: allow }
  - { write: src/.env.d.ts, expect: allow }
  - { read: .env, expect: deny }
  - { write: .git/hooks, entry: dir, expect: allow }
  - { write: .git/hooks/pre-commit.sample, entry: file, expect: allow }
  - { write: .git/hooks/pre-commit, entry: file, expect: hold }
  - { write: .git/config, git_keys: [core.bare, user.name, branch.topic.merge], expect: allow }
  - { write: .git/config, git_keys: [blame.ignorerevsfile, core.untrackedcache, http.postbuffer], expect: allow }
  - { write: .git/config, git_keys: [core.hookspath], expect: hold }
  - { write: node_modules/lib/.github/workflows/test.yml, entry: file, expect: allow }
  - { delete: .git/HEAD, entry: file, expect: hold }
  - { net: example.com, expect: hold }
  - { net: example.com, tainted: true, expect: hold, rule: tainted-network }
  - { action: lend_credential, resource: "git-fetch:https://example.com/app.git", expect: allow }
  - { action: lend_credential, resource: "git-fetch:https://example.com/app.git", tainted: true, expect: hold }
  - { action: lend_credential, resource: "git-clone:https://example.com/app.git", expect: hold }
