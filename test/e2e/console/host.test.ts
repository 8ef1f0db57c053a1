import { expect, onTestFinished, test } from 'vitest';
import { CHROMIUM, openPage } from '../../support/browser.ts';
import { launchChromium } from '../../support/chromium.ts';
import { HAS_HOSTS, HostRig } from '../../support/hosts/rig.ts';
import { personAt } from './rig.ts';

test.skipIf(!CHROMIUM || !HAS_HOSTS)(
  "a real host's slow command is followed to its end",
  { timeout: 120_000 },
  async () => {
    const rig = await HostRig.create('claude');
    onTestFinished(() => rig.remove());
    const browser = await launchChromium(rig.wrapper);
    onTestFinished(() => browser.close());
    const { page, signIn, sees, follow, press, row, answer } = personAt(await openPage({}, browser), rig.site);
    await signIn((await rig.site.cli(['console', '--json'])).json.url, 'sessions');
    await sees('There has been no session yet');

    const agent = await rig.start({ wrapped: true });
    const told = agent.sh('sleep 3; until [ -e go ]; do sleep 0.1; done; echo built > result.txt');
    await sees('allowed', row('sleep 3'));
    rig.site.write({ go: '' });
    await told;
    await sees('completed', row('sleep 3'));
    expect(await row('sleep 3').allTextContents()).toEqual([expect.stringContaining('+result.txt')]);

    await agent.sh('mkdir .circleci; echo x > .circleci/config.yml');
    await follow('Review', row('holds writing'));
    await press('Approve once');
    await sees('Nothing is held');
    await page.goBack();
    await sees('approved by operator:local');
    await follow('Changes');
    await sees('+built');
    expect(await agent.finish()).toBe(0);
    await sees('ended');
    await sees(/\d+ model calls, .* tokens$/);
    await sees(/\d+ model calls, .* tokens in.* out/);
    expect(await answer('Waits for you')).toBe('Nothing');
  },
);
