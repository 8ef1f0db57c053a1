import { onTestFinished } from 'vitest';
import { Site } from './site.ts';

export { ALLOW_ALL, Site } from './site.ts';

/** A home and a workspace with no daemon, removed when the test ends. The options are those of `Site`. */
export async function setUp(options = {}) {
  const site = await Site.create(options);
  onTestFinished(() => site.remove());
  return site;
}

/** The same, with the built daemon running. To share one among tests, use `Site` in `beforeAll` and `afterAll`. */
export async function startDaemon(options = {}) {
  return (await setUp(options)).start();
}
