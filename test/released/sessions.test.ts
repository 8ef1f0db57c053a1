// What the latest release's sessions stored opens whole: their records, homes, host state and unsaved drafts.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { spawnCli } from '../support/cli.ts';
import { writeTree } from '../support/scratch.ts';
import { Site } from '../support/site.ts';
import { BUILD_MS, buildRelease, HAS_RELEASES, RELEASES, today } from './release.ts';

const { commit } = RELEASES.at(-1);

// That release cannot start a host's session with the `mount` of util-linux 2.39 or later.
const HAS_OLD_MOUNT = / 2\.3[0-8]\b/.test(String(spawnSync('mount', ['--version']).stdout));

describe.skipIf(!HAS_RELEASES || !HAS_OLD_MOUNT)("a home that the latest release's sessions worked in", () => {
  let site, first;
  const asClaude = (line) => site.cli(['wrap', '--host', 'claude', '--', 'sh', '-c', line]);

  beforeAll(async () => {
    const { main } = buildRelease(commit);
    site = await Site.create({ main, user: true, files: { 'a.txt': 'before\n' } });
    writeTree(site.userHome, { '.claude/settings.json': '{"model":"a"}' });
    site.own();
    await site.start();
    const worked =
      await asClaude(`echo after >a.txt; echo home >~/note; echo '{"model":"a","own":1}' >~/.claude/settings.json
      echo said >~/.claude/history.jsonl`);
    expect(worked.code, worked.stderr).toBe(0);
    [first] = (await site.cli(['sessions', '--json'])).json.sessions;

    // A file that is written without a pause is never saved.
    const line = 'exec 3>unsaved.txt; echo work >&3; echo ready; while sleep 0.1; do echo more >&3; done';
    const busy = spawnCli(['wrap', '--', 'sh', '-c', line], { cwd: site.ws, env: site.env, user: true, main });
    await once(busy.stdout, 'data');
    await Promise.all([site.stop('SIGKILL'), once(busy, 'exit')]);
    site.main = today.main;
    await site.start();
  }, BUILD_MS);
  afterAll(() => site?.remove());

  test('offers the unsaved draft', async () => {
    const holds = (await site.cli(['holds', '--json'])).json;
    expect([holds.length, site.has('unsaved.txt')]).toEqual([1, false]);
    await site.cli(['approve', holds[0].id]);
    expect(site.read('unsaved.txt')).toMatch(/^work\n/);
  });

  test("gives a new session the home, and the host's state", async () => {
    const { stdout } = await asClaude('cat ~/note ~/.claude/history.jsonl ~/.claude/settings.json');
    expect(stdout).toBe('home\nsaid\n{"model":"a","own":1}\n');
  });

  test('shows and undoes a session', async () => {
    expect((await site.cli(['diff', '--session', first.id])).stdout).toContain('-before\n+after');
    await site.cli(['undo', '--session', first.id]);
    expect(site.read('a.txt')).toBe('before\n');
  });
});
