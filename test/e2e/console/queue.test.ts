import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { standIn } from '../../support/stand-in.ts';
import { CHROMIUM, consoleRig, PHONE } from './rig.ts';

const NOTE = 'Note for the agent and the log';
/** Longer than the page waits before it acts on a key, so that a decision would have been made by then. */
const KEY_MS = 700;

describe.skipIf(!CHROMIUM)('the Queue', () => {
  const rig = consoleRig();
  const idsOf = async (project) => (await project.holds()).map(({ id }) => id);

  async function hold(project, count, lines = 1) {
    const ids = [];
    for (let at = 0; at < count; at++) {
      const content = Array.from({ length: lines }, (_, line) => `job${at} step${line}\n`).join('');
      ids.push((await project.agent.writeFile({ target: `.circleci/${at}.yml`, content }, { wait: false })).id);
    }
    return ids;
  }

  test('a note whose hold is decided elsewhere keeps its text and focus, and typing decides nothing', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const ids = await hold(project, 4);
    const { page, sees, focused } = await rig.open(`holds/${ids[0]}`);
    await page.getByLabel(NOTE).click();
    await page.keyboard.type('please ');
    await rig.operator.call('reject', { id: ids[0] });
    await sees('This no longer waits. It is rejected');
    await page.keyboard.type('make a separate branch as a start');
    expect([await focused(), await page.getByLabel(NOTE).inputValue()]).toEqual([
      NOTE,
      'please make a separate branch as a start',
    ]);

    await page.getByRole('button', { name: 'Next' }).click();
    await page.getByRole('button', { name: 'Approve' }).click({ trial: true });
    // These two come in one task, so that a busy machine cannot put a pause between them.
    await page.evaluate("for (const key of 'an') dispatchEvent(new KeyboardEvent('keydown', { key }))");
    await sees('A key decides only when it is pressed by itself');
    await page.keyboard.type('d so a sentence that was meant for a terminal, ok a');
    await setTimeout(KEY_MS);
    expect(await idsOf(project)).toEqual(ids.slice(1));
  });

  test('a key decides only a hold that the person has chosen, and then the next is chosen', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const { page, sees } = await rig.open('holds');
    await sees('Nothing is held');
    const ids = await hold(project, 2);
    const ready = (text) => sees(text).then(() => page.locator('.decision .primary[aria-disabled=false]').waitFor());
    await ready('+job0 step0');
    await page.keyboard.press('a');
    await setTimeout(KEY_MS);
    expect(await idsOf(project)).toEqual(ids);

    await page.keyboard.press('j');
    await page.locator('[aria-keyshortcuts=a]').waitFor();
    await page.keyboard.press('a');
    await ready('+job1 step0');
    await page.keyboard.press('n');
    await page.keyboard.type('not now');
    await page.keyboard.press('Escape');
    await page.keyboard.press('r');
    await sees('Nothing is held');
    expect(await project.agent.wait(ids[1])).toMatchObject({ reason: 'rejected by operator:local: not now' });
    expect(project.person('ls .circleci')).toBe('0.yml\nkeep\n');
  });

  test('with 100 holds the chosen one is in view, rows can be filtered, and only those that were seen are approved together', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const ids = await hold(project, 100, 60);
    const { page, sees, press, focused, isInView } = await rig.open(`holds/${ids[90]}`);
    await sees('91 of 100');
    await expect.poll(() => page.title()).toBe('(100) Bailiff');
    const chosen = page.locator('.holds [aria-current]');
    expect(await chosen.textContent()).toMatch(/\.circleci\/90\.yml.*project-\d/);
    for (const part of [chosen, page.getByText('+job90 step0'), page.getByRole('button', { name: 'Approve' })])
      expect(await isInView(part)).toBe(true);

    await page.getByLabel('Search').fill('CIRCLECI/9');
    await page.getByLabel('Tick all 11').press('Space');
    await sees('Review 11 together');
    await page.keyboard.press('Tab');
    await expect.poll(focused).toBe('Review 11 together');
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Reject all 11' }).waitFor();
    await page.getByRole('button', { name: 'Approve 0 seen' }).waitFor();
    await page
      .locator('.member')
      .nth(2)
      .getByText('not seen yet')
      .evaluate((mark) => mark.scrollIntoView({ block: 'center' }));
    await press('Approve 1 seen');
    await sees('Approved 1 hold');
    expect(project.person('ls .circleci')).toBe('91.yml\nkeep\n');
    await press('Reject all 10');
    await sees('Rejected 10 holds');
    expect(await idsOf(project)).toHaveLength(89);
  });

  test('on a phone the buttons stay in view, a double click decides one hold, and a long note is explained', async () => {
    const project = await rig.project({ files: { '.circleci/keep': '' } });
    const ids = await hold(project, 3, 300);
    const { page, sees, follow, isInView, overflow } = await rig.open('holds', PHONE);
    await follow('.circleci/1.yml');
    await sees('+job1 step299');
    const approve = page.getByRole('button', { name: 'Approve' });
    for (const top of [0, 3000]) {
      await page.evaluate(`scrollTo(0, ${top})`);
      expect([await isInView(approve), await overflow()]).toEqual([true, 0]);
    }
    // The heading of a file sticks above its line numbers.
    expect(await page.evaluate("document.elementFromPoint(60, 15).closest('.heading') !== null")).toBe(true);

    await page.getByLabel(NOTE).fill('x'.repeat(2001));
    await sees('A note can have 2,000 characters, and this one has 2,001');
    expect(await approve.isDisabled()).toBe(true);
    await expect(rig.operator.call('reject', { id: ids[1], note: 'x'.repeat(2001) })).rejects.toThrow('shorten it');
    await page.getByLabel(NOTE).fill('');
    await approve.dblclick();
    await sees('+job2 step0');
    expect(await idsOf(project)).toEqual([ids[0], ids[2]]);
  });

  test('a hold whose file has changed since is merged', async () => {
    const project = await rig.project({ files: { '.circleci/config.yml': 'a\nb\nc\nd\ne\n' } });
    const { id } = await project.run("sed -i 's/a/agent/' .circleci/config.yml");
    project.person("sed -i 's/^e/person/' .circleci/config.yml");
    const { sees, press } = await rig.open(`holds/${id}`);
    await sees('has changed since this was held');
    await press('Merge and approve');
    await sees('Nothing is held');
    expect(project.person('cat .circleci/config.yml')).toBe('agent\nb\nc\nd\nperson\n');
  });

  test('a connection is allowed once, for the session or always, and Always frees another session too', async () => {
    const project = await rig.project({ policy: { extends: ['coding'], default: 'hold' } });
    const { url } = await standIn(() => ({ body: 'reached' }));
    const { sees, press } = await rig.open('holds');
    const fetch = (shell) => project.out(`curl -sS ${url}`, { shell });
    for (const choice of ['Approve once', 'This session']) {
      expect((await Promise.all([fetch('a'), press(choice)]))[0]).toBe('reached');
      await sees('Nothing is held');
    }
    expect(await fetch('a')).toBe('reached');

    const both = Promise.all([fetch('b'), fetch('c')]);
    await sees('1 of 2');
    await press('Always');
    expect(await both).toEqual(['reached', 'reached']);
    expect(await idsOf(project)).toEqual([]);
    expect(readFileSync(`${project.root}/bailiff.yaml`, 'utf8')).toContain(new URL(url).port);
  });
});
