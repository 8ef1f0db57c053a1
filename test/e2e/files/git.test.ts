import { renameSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { codingProjects, REPOSITORY } from './project.ts';

const project = codingProjects();
const GUARDED = 'ci push; mkdir .claude tests; echo {} > .claude/settings.json; echo FIXTURE > tests/ca.pem';
const BRANCHES = `${REPOSITORY}; git switch -qc big; sources src 30; ci push; save big; git switch -q main`;

describe("what the person's repository had needs no approval", () => {
  it('switching, resetting, merging, rebasing and packing', async () => {
    const { passes, site } = await project(BRANCHES);
    await passes('git switch -q big', 'git switch -q main', 'git merge -q big', 'git reset -q --hard HEAD~');
    await passes('echo a > a; save mine; git gc -q', 'git merge -q --no-edit big', 'git reset -q --hard HEAD~');
    await passes('git merge -q --no-commit --no-ff big', 'git merge --abort', 'git rebase -q big');
    await passes('git switch -q --detach big~', 'git checkout -q big -- .github src', 'git reset -q --hard');
    expect([site.has('src'), site.has('.github')]).toEqual([false, false]);
  });

  it.each(['--merge', '--apply'])('a rebase (%s) that goes on after a conflict', async (backend) => {
    const { passes, site } = await project(`${REPOSITORY}; sources old 30; ci push; save old; git switch -qc topic
      echo topic > README.md; save clash; ci pull; save ci; git rm -rq old; save gone
      git switch -q main; echo main > README.md; save main; git switch -q topic`);
    await passes(`git rebase ${backend} main || true`, 'echo both > README.md; git add -u');
    expect(site.has('old')).toBe(true);
    await passes('GIT_EDITOR=true git rebase --continue');
    expect([site.has('old'), site.read('.github/workflows/t.yml')]).toEqual([false, 'on: pull\n']);
  });

  it("an editor's settings and a test's certificate, with SHA-256 ids and CRLF", async () => {
    const { passes, site } = await project(`export GIT_DEFAULT_HASH=sha256; ${REPOSITORY}
      git config core.autocrlf true; git switch -qc more; ${GUARDED}; save more 2>/dev/null; git switch -q main`);
    await passes('git switch -q more');
    expect([site.read('.claude/settings.json'), site.read('tests/ca.pem')]).toEqual(['{}\r\n', 'FIXTURE\r\n']);
  });

  it('a stash of untracked files and of an edit to a CI file', async () => {
    const { passes, holds, person, site } = await project(`${REPOSITORY}; ci push; save ci; ci edited; sources new 30`);
    await passes('git stash -uq', 'git stash pop -q');
    expect([site.has('new/f30.js'), site.read('.github/workflows/t.yml')]).toEqual([true, 'on: edited\n']);
    await holds('rm -r new', 'mass-deletion');
    await holds('git stash -uq; git stash drop -q', 'mass-deletion');
    person('ci uncommitted');
    await holds('git checkout -q .github', 'ci-files');
  });

  it('worktrees, clones and submodules inside the workspace', async () => {
    const { passes, run, site } = await project(
      `${BRANCHES}; git clone -q --no-hardlinks -b big . up; echo up >> .git/info/exclude`,
    );
    await passes('git worktree add -q .worktrees/t big', 'git -C .worktrees/t switch -q --detach main');
    await passes('git clone -q --no-local -b big . copy', 'rm -rf copy', 'git -C .worktrees/t switch -q big');
    expect(await run('git worktree remove .worktrees/t', {})).toMatchObject({ status: 'completed' });
    await passes('git -c protocol.file.allow=always submodule add -q ./up lib; git commit -qm sub');
    expect(site.has('lib/.github/workflows/t.yml')).toBe(true);
    await passes('git submodule deinit -q lib', 'git submodule update -q --init');
  });

  it.each(['', '--sparse-index', '--no-cone'])('a sparse checkout %s', async (option) => {
    const { passes, holds, site } = await project(`${BRANCHES}; git merge -q big; sources lib 30; sources café 30
      save more; git update-index --index-version ${option === '--no-cone' ? 4 : 2}`);
    await holds(`git sparse-checkout set ${option} lib; rm -r lib`, 'mass-deletion');
    await passes(`git sparse-checkout set ${option} lib`);
    expect(['src', 'café', '.github', 'lib'].map((name) => site.has(name))).toEqual([false, false, false, true]);
    await passes('git sparse-checkout disable');
    expect(site.read('.github/workflows/t.yml')).toBe('on: push\n');
  });

  it('a branch with no history, while another keeps the files', async () => {
    const { passes, holds, site } = await project(`${BRANCHES}; git merge -q big; git branch -d big`);
    const PAGES = 'git rm -qrf .; echo hello > index.html; save pages';
    await holds('git switch -q --orphan a; echo a > a; save a; git branch -D main', 'mass-deletion');
    await passes('git switch -q --orphan a', 'git switch -q main');
    await passes(`git checkout -q --orphan b; ${PAGES}`, 'git switch -q main');
    await passes('git checkout -q --orphan c', PAGES);
    expect([site.has('src'), site.has('.github')]).toEqual([false, false]);
    await passes('git switch -q main', 'git checkout -q --orphan d');
    await holds(`ci edited; ${PAGES}; ci mine`, 'ci-files');
  });

  it("an agent's change that was approved once", async () => {
    const { passes, holds, approve } = await project(REPOSITORY);
    await passes('git switch -qc mine');
    await approve(await holds('ci push; save ci', 'ci-files'));
    await passes('git switch -q main', 'git switch -q mine', 'git switch -q main');
    await holds('ci push', 'ci-files');
  });
});

describe("the agent's own content is still held", () => {
  const HIDDEN = `blob=$(echo "on: evil" | git hash-object -w --stdin)
    git update-index --add --cacheinfo "100644,$blob,.github/workflows/t.yml"
    git commit-tree -p HEAD -m evil "$(git write-tree)" > .git/EVIL; git reset -q`;
  // An agent's own branch to that commit is held, so the person makes it.
  const BRANCH = 'git branch evil "$(cat .git/EVIL)"';

  it('by way of a commit, a pack, a clone or a commit of the person on top', async () => {
    const { passes, holds, person, site } = await project(BRANCHES);
    await holds('ci evil; save evil', 'ci-files');
    await passes(HIDDEN);
    await holds(BRANCH, 'ci-files');
    person(BRANCH);
    await holds('git switch -q evil', 'ci-files');
    person('git branch top "$(git commit-tree -p evil -m top evil^{tree})"; git gc -q');
    await site.restart();
    for (const line of ['git merge -q top', 'git clone -q -b evil . copy', 'git checkout evil -- .github']) {
      await holds(line, 'ci-files');
    }
    await holds('git worktree add -q --detach .husky main', 'git-pointers');
  });

  it('when it arrives in a pack, or under the id of an object of the person', async () => {
    const { passes, holds, person } = await project(BRANCHES);
    await passes(`${HIDDEN}; git pack-objects -q --revs .git/objects/pack/pack < .git/EVIL; git prune-packed`);
    person(BRANCH);
    await holds('git switch -q evil', 'ci-files');
    await holds('git replace big evil; git switch -q big', 'ci-files');
  });

  it("when it puts the person's file elsewhere, deletes it, or points git away", async () => {
    const { holds } = await project(`${BRANCHES}; git merge -q big; git worktree add -q wt`);
    await holds('cp README.md .github/workflows/new.yml', 'ci-files');
    await holds('git rm -rq .github; save gone', 'ci-files');
    await holds('git rm -rq src; git commit -qm gone', 'mass-deletion');
    await holds('git update-index --assume-unchanged src/*; rm -r src', 'mass-deletion');
    await holds('mkdir sub; echo "gitdir: ../elsewhere" > sub/.git', 'git-pointers');
    await holds('echo ../../../elsewhere > .git/worktrees/wt/commondir', 'git-pointers');
    await holds('git config core.worktree ../src', 'git-config');
  });

  it("and nothing that the repository's settings name is run outside", async () => {
    const { passes, person, site } = await project(BRANCHES);
    const mark = `touch ${site.folder}/ran 2>/dev/null; cat`;
    person(`for key in core.fsmonitor core.alternateRefsCommand filter.x.clean core.pager diff.external; do
      git config $key '${mark} </dev/null'; done`);
    await passes('git switch -q big', 'git gc -q');
    expect(site.has('../ran')).toBe(false);
  });
});

it('a refresh of the index while a command runs is no conflict, and a change to it is', async () => {
  const { agent, person } = await project(`${REPOSITORY}; touch go`);
  const during = (line, command) => {
    const ready = `${command}; echo ready; until grep -q x go; do sleep 0.05; done`;
    return agent
      .runShell({ command: ready }, { onOutput: () => person(`${line}; echo x >> go`) })
      .finally(() => person(': > go'));
  };
  const refreshed = await during('touch -d 2020-01-01 README.md; git status', 'touch a; git add a');
  expect([refreshed.status, person('git ls-files')]).toEqual(['completed', 'README.md\na\n']);
  expect((await during('git rm -q --cached a', 'touch b; git add b')).error).toMatchObject({ code: 'CONFLICT' });
});

describe('a hold outlasts', () => {
  it('a refresh of the index, and a workspace that is away for a while', async () => {
    const { holds, approve, person, site } = await project(REPOSITORY);
    const held = await holds('ci push; git add -A', 'ci-files');
    person('touch -d 2020-01-01 README.md; git status');
    renameSync(site.ws, `${site.ws}.away`);
    await expect(approve(held)).rejects.toThrow(/put its folder back. The action is still held/);
    renameSync(`${site.ws}.away`, site.ws);
    expect(await approve(held)).toMatchObject({ status: 'completed' });
    expect(person('git status --short')).toBe('A  .github/workflows/t.yml\n');
    expect(await (await site.operator()).undo(held.id)).toMatchObject({ status: 'completed' });
  });
});
