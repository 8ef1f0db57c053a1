import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect } from 'vitest';
import { removeTree } from '../../support/scratch.ts';
import { ALLOW_ALL, Site } from '../../support/site.ts';

export const IS_ROOT = process.getuid() === 0;

/** Whom to run the daemon as. Only root can be both. */
export const ACCOUNTS = [...(IS_ROOT ? [{ who: 'root', user: false }] : []), { who: 'an ordinary user', user: true }];

export const FILES = ALLOW_ALL[0];

/** One daemon for the tests of a suite. Each begins with `reset`, so each also meets sandboxes built before it. */
export function sharedDaemon(options) {
  const rig = {
    site: undefined,
    reset(files = {}, policy = { rules: ALLOW_ALL }) {
      const { site } = rig;
      for (const name of readdirSync(site.ws)) removeTree(site.path(name));
      site.write(files);
      site.setPolicy(policy);
      return site;
    },
    run: (command, payload = {}, settings = {}) => rig.site.agent.runShell({ command, ...payload }, settings),
    /** The standard output of a command that must succeed. */
    async out(command, payload) {
      const result = await rig.run(command, payload);
      expect(result, `${command}\n${result.reason}\n${result.output.stderr}`).toMatchObject({ status: 'completed' });
      return result.output.stdout;
    },
  };
  beforeAll(async () => {
    rig.site = await Site.create(options);
    await rig.site.start();
  });
  afterAll(() => rig.site?.remove());
  return rig;
}

/** The live processes with this text in their command line. */
export function processesNaming(text) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(text);
    } catch {
      return false;
    }
  });
}

/** Starts a command, and waits until it has printed something. */
export async function started(client, payload, options = {}) {
  let onOutput;
  const printed = new Promise((resolve) => {
    onOutput = resolve;
  });
  const result = client.runShell(payload, { ...options, onOutput });
  await Promise.race([printed, result]);
  return { result };
}
