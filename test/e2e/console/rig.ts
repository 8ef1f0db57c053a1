import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { openPage } from '../../support/browser.ts';
import { launchChromium } from '../../support/chromium.ts';
import { sessionRig } from '../sessions/rig.ts';

export { CHROMIUM } from '../../support/browser.ts';
export { REPOSITORY } from '../sessions/rig.ts';

export const PHONE = { viewport: { width: 390, height: 800 } };

/** One daemon and one browser for a suite. Each test has its own workspace and its own pages. */
export function consoleRig(options = {}) {
  const rig = sessionRig({ args: ['--rate-limit', '1000000/1'], ...options });
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
  return Object.assign(rig, {
    /** A page that is not signed in. */
    async stranger(pageOptions = {}) {
      return personAt(await openPage(pageOptions, browser), rig.site);
    },
    /** The operator, at an address of the console. The test fails if the page throws. */
    async open(address, pageOptions = {}) {
      const person = await rig.stranger(pageOptions);
      await person.signIn((await rig.operator.call('console.link')).url, address);
      return person;
    },
    /** The same, at a project's first session. */
    async openSession(project, tab = 'timeline', pageOptions = {}) {
      return rig.open(`sessions/${(await project.sessions())[0].id}/${tab}`, pageOptions);
    },
  });
}

export function personAt({ page, problems }, site) {
  // While the daemon is away, the browser itself complains of each try.
  onTestFinished(() => expect(problems.filter((text) => !/^(WebSocket|Failed to load)/.test(text))).toEqual([]));
  const go = (address) => page.goto(`${site.url}/console/#/${address}`);
  return {
    page,
    go,
    dialog: page.getByRole('dialog'),
    async signIn(link, address) {
      await page.goto(link);
      await page.getByRole('button', { name: 'Sign out' }).waitFor();
      await go(address);
    },
    sees: (text, within = page) => within.getByText(text).first().waitFor(),
    press: (name, within = page) => within.getByRole('button', { name, exact: true }).click(),
    follow: (name, within = page) => within.getByRole('link', { name }).first().click(),
    row: (text) => page.locator('.timeline > li', { hasText: text }),
    /** One of the four answers at the head of a session. */
    answer: (name) => page.locator('.figure', { hasText: name }).locator('> b').textContent(),
    /** The label of what has the focus. */
    focused: () => page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.textContent'),
    overflow: () => page.evaluate('document.documentElement.scrollWidth - innerWidth'),
    async isInView(locator) {
      const { y, height } = await locator.boundingBox();
      return y >= 0 && y + height <= page.viewportSize().height;
    },
  };
}
