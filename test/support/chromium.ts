import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { shellLine } from '../../src/protocol/text/shell-line.ts';

const FIND = 'for name in chromium chromium-browser google-chrome; do command -v $name && break; done; true';
export const CHROMIUM = execFileSync('sh', ['-c', FIND]).toString().trim();

/** A browser with a scratch home, which resolves no name but the loopback's. `wrapper` is the words that go before it. */
export async function launchChromium(wrapper = []) {
  const home = mkdtempSync(join(tmpdir(), 'bailiff-browser-'));
  const executablePath = join(home, 'chromium');
  writeFileSync(executablePath, `#!/bin/sh\nexec ${shellLine([...wrapper, CHROMIUM])} "$@"\n`, { mode: 0o755 });
  const browser = await chromium.launch({
    executablePath,
    env: { PATH: process.env.PATH, HOME: home },
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost'],
  });
  return {
    newContext: (options) => browser.newContext(options),
    async close() {
      await browser.close();
      rmSync(home, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}
