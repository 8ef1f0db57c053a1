import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

const FIND = 'for name in chromium chromium-browser google-chrome; do command -v $name && break; done; true';
export const CHROMIUM = execFileSync('sh', ['-c', FIND]).toString().trim();

/** A page in a real browser. Whatever the page throws or the browser refuses gathers in `problems`. */
export async function openPage(options = {}) {
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  onTestFinished(() => browser.close());
  const page = await (await browser.newContext(options)).newPage();
  page.setDefaultTimeout(15_000);
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  return { page, problems };
}
