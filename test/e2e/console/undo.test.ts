import { describe, expect, test } from 'vitest';
import { CHROMIUM, consoleRig, REPOSITORY } from './rig.ts';

describe.skipIf(!CHROMIUM)('undoing in the console', () => {
  const rig = consoleRig();
  const undosOf = async ({ root }) =>
    (await rig.operator.call('history.log', { workspace: root })).actions.filter(({ intent }) => intent === 'undo');

  test("the person's edit to the only file is named, and can be merged; a preview leaves no row", async () => {
    const project = await rig.project({ setup: 'seq 9 > a.txt' });
    await project.out('sed -i 1s/1/agent/ a.txt');
    project.person('sed -i 9s/9/mine/ a.txt');
    const { page, sees, press, dialog, answer, focused } = await rig.openSession(project);
    await press('Undo session');
    await sees(/a\.txt was edited since, outside Bailiff/, dialog.getByLabel('What stays'));
    await sees('Nothing would be taken back');
    expect(await dialog.getByRole('button', { name: 'Undo' }).isDisabled()).toBe(true);
    await dialog.getByLabel(/^Merge/).check();
    await sees('the later edits stay');
    expect(await undosOf(project)).toEqual([]);

    await press('Undo', dialog);
    await sees('Took back 1 file');
    expect(project.person('sed -n "1p;9p" a.txt')).toBe('1\nmine\n');
    await page.keyboard.press('Escape');
    await expect.poll(() => answer('Undone')).toBe('All of it');
    expect(await focused()).toBe('Undo session');
  });

  test("what the person has staged stays staged, and the agent's work leaves the index", async () => {
    const project = await rig.project({ files: { 'a.txt': 'a\n', 'mine.txt': 'm\n' }, setup: REPOSITORY });
    await project.out('echo agent > a.txt; echo b > b.txt; git add -A');
    project.person('echo more >> mine.txt; git add mine.txt');
    const { sees, press, dialog } = await rig.openSession(project);
    await press('Undo session');
    await press('Undo', dialog);
    await sees('Took back 2 files and the changes in git');
    expect(project.person('git status --short')).toBe('M  mine.txt\n');
  });

  test("a commit on top of the agent's keeps both, and the dialog says so and lists nothing of git's", async () => {
    const project = await rig.project({ files: { 'a.txt': 'a\n', 'mine.txt': 'm\n' }, setup: REPOSITORY });
    await project.out('echo agent > a.txt; git commit -qam "By the agent"');
    project.person('echo more >> mine.txt; git commit -qam mine');
    const { sees, press, dialog, answer } = await rig.openSession(project);
    await press('Undo session');
    await sees("The agent's work in git stays: committed 1 file to main: By the agent", dialog);
    expect(await dialog.textContent()).not.toContain('.git');
    await press('Undo', dialog);
    await sees('Took back 1 file.');
    expect(project.person('git status --short; git log --format=%s')).toBe(' M a.txt\nmine\nBy the agent\none\n');
    await expect.poll(() => answer('Undone')).toBe('Partly');
  });

  test('a session knows of each undo of its steps, of its files and of its undos, and of the holds that remain', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    await project.out('echo a > a.txt; echo t > temp.txt');
    const removal = await project.run('rm temp.txt');
    const single = await project.run('echo b > b.txt');
    await project.out('echo c > c.txt');
    await project.run('echo x > .circleci/x.yml');
    const { page, sees, press, follow, dialog, row, answer } = await rig.openSession(project);
    await rig.operator.call('undo', { id: single.id });
    await sees('undone', row('echo b'));
    await sees('1 of 3 files');

    await follow('Changes');
    await press('Undo…', page.getByRole('region', { name: 'c.txt' }));
    await press('Undo', dialog);
    await press('Close');
    await sees('2 of 3 files');
    await follow('Timeline');

    await press('Undo session');
    await dialog.getByLabel(/also has 1 hold in the Queue/).check();
    await press('Undo', dialog);
    await sees('Rejected 1 hold');
    await press('Close');
    await expect.poll(() => Promise.all(['Undone', 'Waits for you'].map(answer))).toEqual(['All of it', 'Nothing']);
    await expect.poll(() => page.getByRole('button', { name: 'Undo back to here' }).count()).toBe(0);
    const [{ id: session }] = await project.sessions();
    await expect(rig.operator.call('history.undo', { session, from: removal.id })).rejects.toThrow('undone already');

    await press('Undo this undo', page.locator('.timeline > li').first());
    await press('Undo', dialog);
    await press('Close');
    await expect.poll(() => answer('Undone')).toBe('Partly');
    expect(project.person('ls *.txt')).toBe('a.txt\n');
  });

  test('only what was shown and ticked is undone, and Cancel is there only while it cancels', async () => {
    const project = await rig.project();
    await project.out('echo first > first.txt');
    await project.out('echo a > a.txt; echo b > b.txt');
    const { page, signIn, sees, press, dialog, row } = await rig.stranger();
    // The real daemon answers everything, but each call that is named in `late` reaches it only when the test says.
    const [late, kept] = [new Set(), []];
    await page.routeWebSocket(/rpc/, (socket) => {
      const daemon = socket.connectToServer();
      socket.onMessage((text) =>
        late.has(JSON.parse(text).method) ? kept.push(() => daemon.send(text)) : daemon.send(text),
      );
    });
    const letThrough = async () => {
      await expect.poll(() => kept.length).toBe(1);
      late.clear();
      kept.pop()();
    };
    await signIn((await rig.operator.call('console.link')).url, `sessions/${(await project.sessions())[0].id}`);

    await press('Undo session');
    await sees('What goes back');
    late.add('console.preview');
    await press('Undo', dialog);
    await press('Cancel');
    await letThrough();

    await press('Undo back to here', row('echo a'));
    await dialog.getByLabel('b.txt').uncheck();
    await sees('stays', dialog.getByLabel('What goes back'));
    await project.out('echo c > c.txt');
    await press('Undo', dialog);
    await sees('Something has changed meanwhile');
    expect(await undosOf(project)).toEqual([]);

    late.add('history.undo');
    await press('Undo', dialog);
    await sees('cannot be cancelled now');
    for (const _ of [1, 2]) await page.keyboard.press('Escape');
    expect([await dialog.isVisible(), await dialog.getByRole('button').count()]).toEqual([true, 0]);
    await letThrough();
    await sees('Took back 2 files');
    await sees('b.txt was unticked');
    expect(project.person('ls *.txt')).toBe('b.txt\nfirst.txt\n');
  });
});
