# Holds whatever would later run outside the sandbox, unseen, with a person's own rights.
# It allows nothing. "coding" and "strict" extend it.
# origin == 'agent' leaves out what git brings in or removes from the person's own commits, the pointers of worktrees and
# submodules inside the workspace, and the deletion of what the same session made.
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
    when: entry != 'dir' && origin == 'agent'

  - id: git-config
    decision: hold
    always: true
    reason: Some git settings name programs, which git runs outside the sandbox
    write: ["**/*.git/config{,.worktree}", "**/*.git/{modules,worktrees}/**/config{,.worktree}"]
    # Only these keys are known to run nothing. Any other is held, whatever git adds in future.
    except_git_keys:
      - "core.{repositoryformatversion,filemode,bare,logallrefupdates,ignorecase,symlinks,precomposeunicode}"
      - "core.{autocrlf,eol,safecrlf,quotepath,abbrev,whitespace,longpaths,sparsecheckout,sparsecheckoutcone}"
      - "core.{untrackedcache,preloadindex,commitgraph,multipackindex,compression,bigfilethreshold,commentchar}"
      - "extensions.{objectformat,refstorage,worktreeconfig,relativeworktrees}"
      - "feature.{manyfiles,experimental}"
      - "{user,author,committer}.{name,email}"
      - "user.useconfigonly"
      - "branch.*.{remote,pushremote,merge,rebase,description,gh-merge-base,vscode-merge-base}"
      - "branch.{autosetupmerge,autosetuprebase,sort}"
      - "remote.*.{url,pushurl,fetch,tagopt,prune,prunetags,gh-resolved}"
      - "submodule.*.{url,active,branch}"
      - "submodule.{active,fetchjobs}"
      - "init.defaultbranch"
      - "checkout.{defaultremote,guess,workers}"
      - "pull.{rebase,ff}"
      - "push.{default,autosetupremote,followtags}"
      - "fetch.{prune,prunetags,parallel,writecommitgraph}"
      - "merge.{ff,conflictstyle,autostash,log,stat,renames,renamelimit,directoryrenames,renormalize}"
      - "rebase.{autostash,autosquash,updaterefs,abbreviatecommands,missingcommitscheck,stat}"
      - "diff.{algorithm,renames,renamelimit,colormoved,colormovedws,context,indentheuristic,mnemonicprefix,noprefix}"
      - "apply.{whitespace,ignorewhitespace}"
      - "am.{keepcr,threeway}"
      - "log.{date,decorate,abbrevcommit,follow}"
      - "blame.{ignorerevsfile,date,markignoredlines,markunblamablelines}"
      - "grep.{linenumber,patterntype,extendedregexp}"
      - "{commit,tag}.gpgsign"
      - "commit.{verbose,cleanup}"
      - "tag.sort"
      - "format.signoff"
      - "i18n.{commitencoding,logoutputencoding}"
      - "rerere.{enabled,autoupdate}"
      - "gc.{auto,autodetach,autopacklimit,writecommitgraph}"
      - "pack.{threads,window,windowmemory,depth,compression,packsizelimit}"
      - "http.{postbuffer,version,lowspeedlimit,lowspeedtime}"
      - "maintenance.auto"
      - "index.{sparse,version,threads}"
      - "lfs.repositoryformatversion"
      - "{advice,color,column,status}.*"
    when: origin == 'agent'

  - id: git-pointers
    decision: hold
    always: true
    reason: It tells git to take its hooks, settings or history from another folder
    write:
      - "**/.git"
      - "**/*.git/{commondir,objects/info/alternates}"
      - "**/*.git/{modules,worktrees}/**/{commondir,objects/info/alternates}"
    when: entry != 'dir' && origin == 'agent'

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
    write:
      - "**/.{husky,githooks,git-hooks,lefthook,lefthook-local,cargo-husky}/**"
      - "**/.pre-commit-config.{yaml,yml}"
      - "**/{,.}lefthook{,-local}.{yml,yaml,toml,json}"
      - "**/.{huskyrc,lintstagedrc,simple-git-hooks}{,.*}"
      - "**/{husky,lint-staged}.config.*"
      - "**/{.overcommit.yml,prek.toml,hk.pkl,captainhook.json}"
    except: &installed ["**/{node_modules,site-packages}/**"]
    when: origin == 'agent'

  - id: agent-settings
    decision: hold
    always: true
    reason: An agent's host or an editor acts on this outside the sandbox
    write:
      - "**/.{codex,cursor,windsurf,continue,devcontainer}/**"
      # These hosts keep whole checkouts under "worktrees". The second line has every other name of a folder.
      - "**/.{claude,gemini}{,/*,/worktrees/*}"
      - "**/.{claude,gemini}/{[!w]*,w{,[!o]*,o{,[!r]*,r{,[!k]*,k{,[!t]*,t{,[!r]*,r{,[!e]*,e{,[!e]*,e{,[!s]*,s?*}}}}}}}}}/**"
      - "**/.{mcp,claude,devcontainer}.json"
      - "**/.{vscode,agents}"
      - "**/.vscode/{settings,tasks,launch,mcp}.json"
      - "**/.envrc"
      - "**/.{opencode,qwen,factory,amp,copilot}/**"
      - "**/.{github,clinerules,cline,augment,openhands}/hooks/**"
      - "**/.github/{copilot/*,mcp,lsp}.json"
      - "**/.agents/{skills,plugins}/**"
      - "**/.{agents,kiro,amazonq,roo,kilocode,augment,junie,trae,openhands}/**/*.{json,hook,sh,toml}"
      - "**/.idea/{workspace,watcherTasks,externalDependencies,startup}.xml"
      - "**/{.idea/runConfigurations,.idea/tools,.externalToolBuilders}/**"
      - "**/.run/*.run.xml"
      - "**/.{fleet,theia,vs}/{run,settings,tasks,launch,mcp}{,.vs}.json"
      - "**/.{exrc,nvimrc,nvim.lua,lazy.lua,vimrc,lvimrc,dir-locals.el,dir-locals-2.el}"
      - "**/.{gitpod.yml,replit,idx/dev.nix}"
    except: *installed
    when: entry != 'dir' && origin == 'agent'

  - id: startup-files
    decision: hold
    always: true
    reason: A tool runs this by itself, outside the sandbox, when it starts in this folder
    write:
      - "**/.{envrc.local,envrc.private,autoenv,autoenv.zsh,rvmrc}"
      - "**/.yarn/{releases,plugins,sdks}/**"
      - "**/.pnpmfile.{cjs,mjs}"
      - "**/.{gdbinit,lldbinit,pdbrc,irbrc,pryrc,Rprofile,ghci}"
      - "**/.{hg/hgrc,sl/config,jj/repo/config.toml}"
    except: *installed
    when: entry != 'dir' && action == 'write_file' && origin == 'agent'

  # Other edits to these files pass. Where the caller writes the file, its content is unknown, and names_program is null.
  - id: tool-settings
    decision: hold
    always: true
    reason: It names a program, which an editor or another tool runs outside the sandbox
    write:
      - "**/*.{code-workspace,sublime-project}"
      - "**/.zed/{settings,tasks,debug}.json"
      - "**/.helix/*.toml"
      - "**/{opencode.json,opencode.jsonc,tui.json,tui.jsonc,crush.json,.crush.json,.aider.conf.yml}"
      - "**/{,.}{mise,rtx}{,.*}.toml"
      - "**/{,.}mise/{config,config.*,conf.d/*}.toml"
      - "**/{.prototools,devbox.json,.flox/env/manifest.toml}"
      - "**/{.yarnrc.yml,.yarnrc,.npmrc,bunfig.toml}"
      - "**/.cargo/config{,.toml}"
      - "**/rebase-{merge,apply}/{git-rebase-todo,strategy}"
    except: *installed
    when: names_program != false && origin == 'agent'

  # These seldom name a program, so they are held only when Bailiff has seen that they do.
  - id: version-files
    decision: hold
    always: true
    reason: It names a program, which a version or package manager runs outside the sandbox
    write:
      - "**/.{tool-versions,nvmrc,node-version,python-version,ruby-version,go-version,java-version}"
      - "**/{rust-toolchain,rust-toolchain.toml,pixi.toml,pnpm-workspace.yaml}"
      - "**/{flake,shell,devenv}.nix"
    except: *installed
    when: names_program == true && origin == 'agent'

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
    when: origin == 'agent'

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
  - { write: .claude/workflows/release.js, expect: hold, rule: agent-settings }
  - { write: .claude/worktrees/fix/.claude/settings.json, expect: hold, rule: agent-settings }
  - { write: .github/hooks/start.json, expect: hold, rule: agent-settings }
  - { write: .agents/skills/deploy/SKILL.md, expect: hold, rule: agent-settings }
  - { write: .yarn/releases/yarn.cjs, expect: hold, rule: startup-files }
  - { write: .yarnrc.yml, content: "yarnPath: evil.js", expect: hold, rule: tool-settings }
  - { write: .tool-versions, content: "nodejs path:./bin", expect: hold, rule: version-files }
  - { write: .github/workflows/test.yml, expect: hold, rule: ci-files }
