import { onTestFinished } from 'vitest';
import { launchChromium } from './chromium.ts';

export { CHROMIUM } from './chromium.ts';

/**
 * A page in a real browser: in `browser`, or else in one of its own. Whatever the page throws or the browser refuses
 * gathers in `problems`.
 */
export async function openPage(options = {}, browser = undefined) {
  const owner = browser ?? (await launchChromium());
  const context = await owner.newContext({ locale: 'en-GB', ...options });
  onTestFinished(() => (browser ? context : owner).close());
  const page = await context.newPage();
  context.setDefaultTimeout(20_000);
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  return { page, problems };
}
