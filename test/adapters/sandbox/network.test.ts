import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { findBubblewrap } from '../../../adapters/confinement/bubblewrap.ts';
import { Network } from '../../../adapters/sandbox/network/network.ts';

test('a connection that comes the moment a port opens is served', { timeout: 60_000 }, async () => {
  const network = await Network.make(findBubblewrap(), process.getuid() === 0, []);
  onTestFinished(() => network.close());
  network.onConnection = (socket, port) => socket.end(`${port}\n`);
  const ports = Array.from({ length: 20 }, (_, index) => 2000 + index);
  const script = 'for port; do until exec 3<>/dev/tcp/127.0.0.1/$port; do :; done 2>/dev/null; head -1 <&3; done';
  const [program, ...words] = [...network.enter, 'bash', '-c', script, 'bash', ...ports.map(String)];
  const client = execa(program, words, { timeout: 30_000 });
  const lines = client[Symbol.asyncIterator]();
  for (const port of ports) {
    await network.listen(port);
    expect((await lines.next()).value).toBe(String(port));
  }
  await client;
});
