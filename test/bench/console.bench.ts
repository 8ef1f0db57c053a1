import { CHROMIUM, launchChromium } from '../support/chromium.ts';
import { codingDaemon } from './support/load.ts';
import { interleave, median, mustSucceed, type Row } from './support/measure.ts';

const WORK = 'The console opens a session of 10,000 actions';

/** A session has opened once its first 100 rows and its totals are drawn. Each size has a daemon of its own. */
export default async function (): Promise<Row[]> {
  if (!CHROMIUM) return [{ work: WORK, skipped: 'Chromium is not installed' }];
  const browser = await launchChromium();
  const sites = [await codingDaemon(), await codingDaemon()];
  try {
    const [large, small] = [await opener(browser, sites[0], 10_000), await opener(browser, sites[1], 100)];
    const beside = (samples) => ({
      value: median(samples.large),
      unit: 'ms',
      against: '100 actions',
      floor: median(samples.small),
    });
    const again = await interleave({ large, small }, { rounds: 9, warmup: 1 });
    const restarted = ({ prepare, run, restart }) => ({ prepare: () => prepare().then(restart), run });
    const first = await interleave({ large: restarted(large), small: restarted(small) }, { rounds: 5, warmup: 0 });
    return [
      { work: WORK, ...beside(again), atMost: 2 },
      { work: `${WORK}, the first time after the daemon starts`, ...beside(first), atMost: 2 },
    ];
  } finally {
    await browser.close();
    for (const site of sites) await site.remove();
  }
}

/** After its first command, one action in ten of the session writes a new file, and the others read. */
async function opener(browser, site, count) {
  const operator = await site.operator();
  mustSucceed(await site.agent.runShell({ command: 'echo 0 > 0.txt', shell: 'main' }));
  const [{ id }] = (await operator.call('sessions.list')).sessions;
  const settings = { context: { session: id } };
  const act = (at) =>
    at % 10 === 0
      ? site.agent.writeFile({ target: `${at}.txt`, content: `${at}\n` }, settings)
      : site.agent.readFile({ target: '0.txt' }, settings);
  for (let at = 1; at < count; at += 11)
    await Promise.all(Array.from({ length: 11 }, (_, offset) => act(at + offset).then(mustSucceed)));

  const page = await (await browser.newContext({ locale: 'en-GB' })).newPage();
  await page.goto((await operator.call('console.link')).url);
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
  const isDrawn = `document.querySelectorAll('.timeline > li').length === 100 &&
    document.querySelector('.answers')?.textContent.includes('of ${count.toLocaleString('en')} in all')`;
  return {
    prepare: () => page.goto('about:blank'),
    restart: () => site.stop().then(() => site.start(['--listen', new URL(site.url).host])),
    async run() {
      await page.goto(`${site.url}/console/#/sessions/${id}`, { waitUntil: 'commit' });
      while (!(await page.evaluate(isDrawn))) await page.evaluate('new Promise(requestAnimationFrame)');
    },
  };
}
