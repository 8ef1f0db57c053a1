import { expect, test } from 'vitest';
import { freePort } from '../../support/port.ts';
import { sessionRig } from './rig.ts';

const rig = sessionRig({ user: true });

test('two sessions that listen on one port are both reachable, and each is told where', async () => {
  const [p, port] = [await rig.project(), await freePort()];
  const serve = (shell) =>
    p.run(
      `node -e "http.createServer((_, r) => r.end('${shell}')).listen(${port})" >/dev/null 2>&1 &
      curl -s --retry 20 --retry-delay 1 --retry-connrefused localhost:${port}`,
      { shell },
    );
  await serve('first');
  const { output, warnings } = await serve('second');
  expect([output.stdout, warnings]).toMatchObject(['second', [{ code: 'PORT_MOVED' }]]);
  const [moved] = /http:\S+\d/.exec(warnings[0].message);
  const pages = await Promise.all([`http://localhost:${port}`, moved].map(async (url) => (await fetch(url)).text()));
  expect(pages).toEqual(['first', 'second']);
  expect((await p.run('true', { shell: 'first' })).warnings[0].message).toMatch(
    new RegExp(`:${port}, and another.*${moved}`),
  );
});
