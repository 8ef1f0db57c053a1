import { renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CHROMIUM, consoleRig, PHONE } from './rig.ts';

describe.skipIf(!CHROMIUM)("a session's page", () => {
  const rig = consoleRig();

  test('follows each command to its end, with one row for each, and the answers above it', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    await project.out('true');
    const { page, sees, press, follow, row, answer, dialog, focused } = await rig.open('sessions');
    const slow = project.out('until [ -e go ]; do sleep 0.05; done; echo 1 > a.txt');
    await sees('running', row('until'));
    project.person('touch go');
    await slow;
    await sees('completed', row('until'));
    await project.run('echo A=1 > .env.dev');
    await sees('denied', row('.env.dev'));
    const { id } = await project.run('echo x > .circleci/x.yml');
    await expect.poll(() => answer('Waits for you')).toBe('1 hold');
    await rig.operator.call('approve', { id, note: 'fine' });
    await sees('approved by operator:local: fine', row('x.yml'));
    await expect
      .poll(() => Promise.all(['Touched', 'Stopped', 'Waits for you', 'Undone'].map(answer)))
      .toEqual(['2 files', '1 action', 'Nothing', 'No']);
    expect(await page.locator('.timeline > li').count()).toBe(4);
    const [{ id: session }] = await project.sessions();
    await expect
      .poll(() => page.locator('.item[aria-current]').textContent())
      .toMatch(new RegExp(`${session.slice(-8)}.*4 actions, 2 files1 stopped`));

    await row('.env.dev').getByRole('button', { name: 'Allow…' }).press('Enter');
    await sees('resource: [.env.dev]', dialog);
    await page.keyboard.press('Escape');
    await expect.poll(focused).toBe('Allow…');
    await press('Allow…');
    await press('Change the policy');
    await sees('The policy now allows it');

    await follow('Changes');
    await sees('2 files changed');
    await project.out('echo A=1 > .env.dev');
    await sees('3 files changed');
    await press('End session');
    await press('End it');
    await sees('operator:local ended it');
  });

  test("Changes counts lines as the command line's patch does, and shows each file once", async () => {
    const setup = "seq -f 'line %g' 5000 > big.txt; seq 40 > old.txt; seq 50 99 > draft.txt; seq 9 > both.txt";
    const project = await rig.project({ setup });
    await project.out("sed -i '0~31s/$/ changed/' big.txt; mv old.txt new.txt; sed -i 1s/1/one/ both.txt");
    project.person('sed -i 5s/5/mine/ both.txt');
    await project.out(
      'sed -i 9s/9/nine/ both.txt; mv draft.txt final.txt; echo 100 >> final.txt; seq 30000 > huge.txt',
    );
    await project.out('mkdir node_modules; echo packaged > node_modules/x.js');
    const { page, sees, press, isInView } = await rig.openSession(project, 'changes');
    await sees('5 files changed');
    const index = page.getByLabel('Changed files').getByRole('button');
    expect((await index.allTextContents()).map((text) => text.replace(/\s+/g, ' '))).toEqual([
      'modifybig.txt+161 −161',
      'modifyboth.txt+2 −2someone else edited it in between',
      'renamedraft.txt → final.txt+1 ',
      'createhuge.txt+30000 ',
      'renameold.txt → new.txt same content',
    ]);
    expect((await project.cli('diff', '--stat')).stdout).toMatch(/big\.txt +\+161 -161.*old\.txt → new\.txt/s);
    expect(await page.locator('mark').first().textContent()).toBe(' changed');

    const huge = page.getByRole('region', { name: 'huge.txt' });
    expect(await huge.locator('.line').count()).toBe(0);
    await index.nth(3).click();
    await sees('Show more (29,000 lines left)');
    await expect.poll(() => isInView(huge.locator('.line').first())).toBe(true);
    expect(page.url()).toContain('file=huge.txt');

    await page.getByRole('button', { name: 'node_modules' }).click();
    await sees('+packaged');
    const [download] = await Promise.all([page.waitForEvent('download'), press('Download patch')]);
    expect(project.person(`cat ${await download.path()}`)).toBe((await project.cli('diff')).stdout);
  });

  test('two denials among 300 actions are counted and found, and Back returns to the same row', async () => {
    const project = await rig.project({ files: { 'a.txt': 'a' } });
    const context = { session: 'long-day' };
    for (let at = 0; at < 30; at++) {
      if (at % 20 === 5) await project.agent.writeFile({ target: `.env.${at}`, content: 'A=1' }, { context });
      await Promise.all(Array.from({ length: 10 }, () => project.agent.readFile({ target: 'a.txt' }, { context })));
    }
    const { page, sees, press, follow, row, answer, isInView } = await rig.open('sessions/long-day');
    const rows = () => page.locator('.timeline > li').count();
    await sees('of 302 in all');
    expect(await answer('Stopped')).toBe('2 actions');
    for (const count of [200, 300]) {
      await press('Older');
      await expect.poll(rows).toBe(count);
    }
    await follow('.env.5', row('.env.5'));
    await sees('In the log');
    await page.goBack();
    await expect.poll(rows).toBe(300);
    expect(await isInView(row('.env.5'))).toBe(true);
    expect(await page.evaluate('document.activeElement.textContent')).toContain('.env.5');

    await follow('Stopped', page.locator('.answers'));
    await expect.poll(() => page.locator('.timeline > .marked.deny').count()).toBe(2);
    await expect.poll(rows).toBe(2);
  });

  test('work in a folder that was shared is named beside the session, and is undone apart', async () => {
    const [app, lib] = [await rig.project(), await rig.project()];
    const shell = app.wrapped();
    await shell.say('echo a > a.txt');
    await app.cli('share', lib.root, '--write');
    await shell.say(`echo b > ${lib.root}/b.txt`);
    await shell.end();
    const { page, sees, press, follow, dialog } = await rig.openSession(app);
    await sees(/actions?, 1 file/, page.getByRole('link', { name: 'It also worked in' }));
    await press('Undo session');
    await sees(/Its work in project-\d+ stays/, dialog);
    await press('Cancel');
    await follow('It also worked in');
    await sees(lib.root, page.locator('p', { hasText: 'part of session' }));
    await press('Undo session');
    await press('Undo', dialog);
    await sees('Took back 1 file');
    expect([app.person('ls'), lib.person('ls')]).toEqual(['a.txt\nbailiff.yaml\n', 'bailiff.yaml\n']);
  });

  test('a moved project and an unknown session each say so in their own place', async () => {
    const [moved, other] = [await rig.project(), await rig.project()];
    await moved.out('echo a > a.txt');
    const [{ id }] = await moved.sessions();
    await rig.operator.call('sessions.end', { id });
    renameSync(moved.root, `${moved.root}-moved`);
    const { page, go, sees } = await rig.open(`sessions/${id}/changes`);
    await sees('is gone or has been replaced');
    await sees('1 action, 1 file', page.locator('.item[aria-current]'));

    await go('policy');
    await sees('is gone or has been replaced', page.getByRole('region', { name: moved.root, exact: true }));
    await sees('version: 1', page.getByRole('region', { name: other.root, exact: true }));
    await go('sessions/0123abcd');
    await sees('There is no session 0123abcd');
    expect(await page.getByText('Nothing has happened yet').count()).toBe(0);
  });

  test("on a phone an earlier day's session fits, and opens at its top", async () => {
    const project = await rig.project();
    for (const shell of 'abcdefgh')
      await project.out(`echo ${'long'.repeat(40)} > ${'name'.repeat(20)}.txt`, { shell });
    const { page, go, sees, row, overflow } = await rig.open('feed', { viewport: { ...PHONE.viewport, height: 500 } });
    await page.clock.setFixedTime(Date.now() + 400 * 86_400_000);
    await go('sessions');
    const [{ id }] = await project.sessions();
    await page.getByRole('link', { name: id.slice(-8) }).click();
    await sees(String(new Date().getFullYear()), row('longlong'));
    expect([await page.evaluate('scrollY'), await overflow()]).toEqual([0, 0]);
    await page.goBack();
    await page.getByRole('navigation', { name: 'Sessions' }).waitFor();
    expect(await page.evaluate('scrollY')).toBeGreaterThan(0);
  });
});
