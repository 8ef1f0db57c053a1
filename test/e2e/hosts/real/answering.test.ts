// Holds in each real host's terminal interface. The tests of a block are the steps of one conversation.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { HAS_HOSTS, HostRig } from '../../../support/hosts/rig.ts';

const CI = '.github/workflows/ci.yml';

describe.skipIf(!HAS_HOSTS).each([
  { name: 'claude', args: ['--permission-mode', 'default', '--allowedTools', 'Bash,Read'], ready: /❯/ },
  { name: 'codex', args: ['-s', 'workspace-write', '-a', 'never'], ready: /›/ },
  { name: 'gemini', args: ['-y'], ready: /Type your message/ },
  { name: 'opencode', args: [], ready: /Ask anything/ },
])('in the interface of $name', { timeout: 150_000 }, ({ name, args, ready }) => {
  let rig, site, person, agent;
  const prompt = async (text) => {
    await expect
      .poll(() => (person.screen().includes(text) ? true : person.press(text)), { interval: 2000, timeout: 60_000 })
      .toBe(true);
    await setTimeout(300);
    person.press('Enter');
  };

  beforeAll(async () => {
    // Where ripgrep is not installed, opencode goes to fetch it.
    const policy = { extends: ['coding'], default: 'hold', rules: [{ decision: 'deny', net: ['github.com'] }] };
    rig = await HostRig.create(name, {
      policy,
      user: name !== 'codex',
      files: { '.github/workflows/old.yml': 'on: push\n' },
    });
    ({ site } = rig);
    person = await rig.startInTerminal(args, [100, 30]);
  }, 180_000);
  afterAll(() => rig?.remove());

  test('its own write waits for the one answer, and goes on at a yes', async () => {
    await person.shows(ready, 60_000);

    await prompt('add a workflow');
    agent = await person.agent;
    expect((await (await site.operator()).call('holds')).holds).toEqual([]);
    const told = agent.write(CI, 'on: push\njobs: {}\n');
    await expect.poll(person.lastRow).toContain(`holds ${CI} - Ctrl-] to review`);
    await person.review();
    expect(person.screen()).toContain('+jobs: {}');
    await person.answer('a');
    expect(await told).toContain(`The user approved ${CI}`);
    expect(await told).not.toMatch(/Bailiff holds|ENOENT/);
    expect(site.read(CI)).toBe('on: push\njobs: {}\n');
    await person.hides(/Bailiff holds/);
    await person.shows('add a workflow');
  });

  test('an edit of that file is rejected, and the model has the note', async () => {
    const told = agent.edit(CI, 'on: push', 'on: pull_request');
    await person.review();
    await person.reject('keep it on push');
    expect(await told).toMatch(/The user rejected .*keep it on push/);
    expect(site.read(CI)).toContain('on: push');
  });

  test('a file outside the workspace is let in with one key, and the read goes on', async () => {
    writeFileSync(join(site.userHome, 'named.txt'), 'from the home\n');
    site.own();
    const path = join(site.userHome, 'named.txt');
    // Only Claude Code's own tool reads outside its project when the test starts it so.
    const told = name === 'claude' ? agent.read(path) : agent.sh(`cat ${path}`);
    await person.review();
    expect(person.screen()).toContain('named.txt');
    await person.answer('a');
    expect(await told).toContain(name === 'claude' ? 'from the home' : 'bailiff share');
    await person.hides(/to review|holds this for you/);
    // Gemini CLI asks about an argument that a tool's output has had in it.
    expect(await agent.sh('cat ~/named.*')).toContain('from the home');
  });

  test("a command's hold outlasts a resize and the turn, and the answer comes with the next prompt", async () => {
    expect(await agent.sh('echo x > Jenkinsfile; echo ok > notes.txt')).toContain(
      'Bailiff holds your changes to Jenkinsfile',
    );
    const next = agent.call();
    await setTimeout(1000);
    person.tmux('resize-window', '-x', '80', '-y', '36');
    await expect.poll(person.lastRow).toContain('holds Jenkinsfile - Ctrl-] to review');
    await setTimeout(1500);
    expect(person.screen().match(/to review/g)).toHaveLength(1);
    await person.review();
    await person.reject('use direnv later');
    await person.hides(/\[r\] reject|to review/);
    await prompt('go on now');
    await next;
    expect(JSON.stringify(agent.request.body)).toMatch(/The user rejected Jenkinsfile.*use direnv later/);
    expect([site.has('Jenkinsfile'), site.read('notes.txt')]).toEqual([false, 'ok\n']);
  });
});
