import { describe, expect, test } from 'vitest';
import { CHROMIUM, consoleRig, PHONE } from './rig.ts';

describe.skipIf(!CHROMIUM)('the Feed and the other pages', () => {
  const rig = consoleRig();

  test('an action is one row, with its file and who decided, and the tail goes on while a row has the focus', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const { id } = await project.run('echo x > .circleci/x.yml');
    await rig.operator.call('approve', { id });
    await project.run('cp bailiff.yaml .env');
    const { page, go, sees, row, answer, focused } = await rig.open('feed');
    await sees('denied', row('cp bailiff'));
    expect(await row('cp bailiff').allTextContents()).toEqual([expect.not.stringMatching(/allowed|completed/)]);
    expect(await row('x.yml').allTextContents()).toEqual([
      expect.stringMatching(/\+\.circleci\/x\.yml.*approved by operator:local/),
    ]);

    const link = row('x.yml').getByRole('link').first();
    await Promise.all([page.context().waitForEvent('page'), link.click({ modifiers: ['Control'] })]);
    await project.out('echo later > later.txt');
    await sees('completed', row('later.txt'));
    expect(await focused()).toBe('echo x > .circleci/x.yml');

    await go('overview');
    await sees('a hold stays a hold here after it is decided');
    expect([await answer('Held at first'), await answer('Waiting now')]).toEqual(['1', '0']);
  });

  test("an agent's markup and controls stay text, and every page fits a phone", async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const markup = '<img src=x onerror=alert(1)>\u202e';
    await project.out(`echo '${markup}' > '${markup}'`, { shell: 'b' });
    const { id } = await project.run(`echo '${markup}${'x'.repeat(5000)}END' > '.circleci/${markup}'`, { shell: 'b' });
    const [{ id: session }] = await project.sessions();
    const { page, go, sees, overflow } = await rig.open(`holds/${id}`, PHONE);
    const asked = [];
    page.on('request', (request) => asked.push(new URL(request.url()).origin));
    await page.reload();
    await sees('Changes that an approval makes');
    expect(await page.locator('pre').first().textContent()).toMatch(/^echo '<img .*\\u\{202e\}x{5000}END'/);
    for (const [address, sign] of Object.entries({
      holds: 'Tick all',
      [`actions/${id}`]: 'In the log',
      sessions: '1 waiting',
      [`sessions/${session}`]: 'holds writing',
      [`sessions/${session}/changes`]: '1 file changed',
      feed: 'holds writing',
      overview: 'The tallest bar',
      policy: 'version: 1',
      agents: 'operator, signing',
      alerts: 'keeps to its habits',
      inventory: 'agent:local',
    })) {
      await go(address);
      await sees(sign);
      const text = await page.locator('main').textContent();
      expect([await page.locator('main img').count(), text.includes('\u202e'), await overflow()], address).toEqual([
        0,
        false,
        0,
      ]);
    }
    expect(new Set(asked)).toEqual(new Set([rig.site.url]));
  });

  test('a filter and a half-typed note outlast Back, a restart of the daemon and a reload', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const write = (target) => project.agent.writeFile({ target, content: 'x' }, { wait: false });
    await write('.circleci/Kept.yml');
    const { page, sees, follow, row, focused } = await rig.open('feed');
    const [search, note] = [page.getByLabel('Search'), page.getByLabel('Note for')];
    await search.fill('kept AGENT:loc');
    await expect.poll(() => page.locator('.timeline > li').count()).toBe(1);
    await follow('Review', row('Kept.yml'));
    await note.fill('half a th');

    await rig.site.stop();
    await sees('The daemon is offline');
    await rig.site.start(['--listen', new URL(rig.site.url).host]);
    await write('.circleci/kept-too.yml');
    await sees('1 of 2');
    expect([await note.inputValue(), await focused()]).toEqual(['half a th', 'Note for the agent and the log']);
    await page.reload();
    expect(await note.inputValue()).toBe('half a th');
    await page.goBack();
    await row('kept-too.yml').waitFor();
    expect([await search.inputValue(), await page.locator('.timeline > li').count()]).toEqual(['kept AGENT:loc', 2]);
  });
});
