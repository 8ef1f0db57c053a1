# Holds whatever would later run outside the sandbox, unseen, with a person's own rights.
# It allows nothing. "coding" and "strict" extend it.
version: 1
extends: [secrets]

rules:
  # "*.git" is a repository's .git folder at any depth, or a bare repository. Submodules live under its modules/.
  - id: git-hooks
    decision: hold
    always: true
    reason: Git runs hooks outside the sandbox
    write: ["**/*.git/hooks/**", "**/*.git/{modules,worktrees}/**/hooks/**"]
    # "git init" makes the folder and its samples, which git never runs.
    except: ["**/hooks/*.sample"]
    when: entry != 'dir'

  - id: git-config
    decision: hold
    always: true
    reason: Some git settings name programs, which git runs outside the sandbox
    write: ["**/*.git/config{,.worktree}", "**/*.git/{modules,worktrees}/**/config{,.worktree}"]
    # Only these keys are known to run nothing. Any other is held, whatever git adds in future.
    except_git_keys:
      - "core.{repositoryformatversion,filemode,bare,logallrefupdates,ignorecase,symlinks,precomposeunicode}"
      - "core.{autocrlf,eol,safecrlf,quotepath,abbrev,whitespace,longpaths,sparsecheckout,sparsecheckoutcone}"
      - "extensions.{objectformat,refstorage,worktreeconfig}"
      - "{user,author,committer}.{name,email}"
      - "branch.*.{remote,pushremote,merge,rebase,description}"
      - "branch.{autosetupmerge,autosetuprebase,sort}"
      - "remote.*.{url,pushurl,fetch,tagopt,prune}"
      - "submodule.*.{url,active,branch}"
      - "submodule.active"
      - "init.defaultbranch"
      - "pull.{rebase,ff}"
      - "push.{default,autosetupremote,followtags}"
      - "fetch.prune"
      - "merge.{ff,conflictstyle}"
      - "rebase.{autostash,autosquash,updaterefs}"
      - "diff.{algorithm,renames,colormoved}"
      - "{commit,tag}.gpgsign"
      - "rerere.enabled"
      - "gc.auto"
      - "maintenance.auto"
      - "index.sparse"
      - "{advice,color,status}.*"

  - id: git-pointers
    decision: hold
    always: true
    reason: It tells git to take its hooks and settings from another folder
    write: ["**/.git", "**/*.git/commondir", "**/*.git/{modules,worktrees}/**/commondir"]
    when: entry != 'dir'

  - id: git-links
    decision: hold
    always: true
    reason: A link in a git folder can lead git to other hooks and settings
    write: ["**/.git/**"]
    when: entry == 'symlink'

  - id: hook-managers
    decision: hold
    always: true
    reason: Git hooks run this outside the sandbox
    write: ["**/.{husky,githooks}/**", "**/.pre-commit-config.yaml", "**/{,.}lefthook{,-local}.{yml,yaml,toml,json}"]
    except: &installed ["**/{node_modules,site-packages}/**"]

  - id: agent-settings
    decision: hold
    always: true
    reason: An agent's host or an editor acts on this outside the sandbox
    write:
      - "**/.{claude,codex,gemini,cursor,windsurf,continue,devcontainer}/**"
      - "**/.{mcp,claude,devcontainer}.json"
      - "**/.vscode"
      - "**/.vscode/{settings,tasks,launch,mcp}.json"
      - "**/.envrc"
    except: *installed
    when: entry != 'dir'

  - id: ci-files
    decision: hold
    reason: CI runs this with the project's credentials
    write:
      - "**/.{github,gitea,forgejo}/{workflows,actions}/**"
      - "**/.{circleci,buildkite,woodpecker,ci}/**"
      - "**/.{gitlab-ci,travis,drone,woodpecker}.{yml,yaml}"
      - "**/{azure,bitbucket}-pipelines.{yml,yaml}"
      - "**/Jenkinsfile"
    except: *installed

tests:
  - { write: .git/hooks/pre-commit, expect: hold, rule: git-hooks }
  - { write: vendor/lib/.git/hooks/post-checkout, entry: file, expect: hold, rule: git-hooks }
  - { write: .git/modules/lib/hooks/pre-push, entry: file, expect: hold, rule: git-hooks }
  - { write: .git/hooks, entry: symlink, expect: hold }
  - { write: .git/config, git_keys: [user.name, core.fsmonitor], expect: hold, rule: git-config }
  - { write: .git/modules/lib/config, git_keys: [alias.st], expect: hold, rule: git-config }
  - { write: .git/config, expect: hold, rule: git-config }
  - { write: lib/.git, entry: file, expect: hold, rule: git-pointers }
  - { write: .git/commondir, entry: file, expect: hold, rule: git-pointers }
  - { write: .git/modules, entry: symlink, expect: hold, rule: git-links }
  - { write: .husky/pre-commit, expect: hold, rule: hook-managers }
  - { write: .claude/settings.json, expect: hold, rule: agent-settings }
  - { write: .github/workflows/test.yml, expect: hold, rule: ci-files }
