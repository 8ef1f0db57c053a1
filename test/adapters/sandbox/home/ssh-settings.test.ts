import { chmodSync, chownSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { rootsSshSettings } from '../../../../adapters/sandbox/home/ssh-settings.ts';
import { UserFiles } from '../../../../adapters/sandbox/home/user-files.ts';
import { ORDINARY_ID } from '../../../support/cli.ts';
import { scratch, writeTree } from '../../../support/scratch.ts';

// Only root can make a file that is root's.
test.skipIf(process.getuid() !== 0)("each file of root's that ssh would read and accept gets a copy", () => {
  const top = scratch();
  writeTree(top, {
    'etc/ssh_config': `# Include unread\r\n  include=${top}/etc/conf.d/*.conf "two words"\r\nInclude ssh_config missing\r\n`,
    'etc/conf.d/vendor.conf': `Match final all\n\tInclude ${top}/policies/*/openssh.txt ${top}/ws/planted\n`,
    'etc/conf.d/open.conf': '',
    'etc/conf.d/private.conf': '',
    'etc/conf.d/notes.txt': '',
    'etc/two words': '',
    'etc/unread': '',
    'lib/proxy.conf': 'Host .host\n',
    'policies/default/openssh.txt': '',
    'store/config': '',
    'home/.ssh/config': 'Include ~/linked\n',
    'ws/planted': '',
  });
  symlinkSync('../../lib/proxy.conf', join(top, 'etc/conf.d/linked.conf'));
  symlinkSync('../store/config', join(top, 'home/linked'));
  chmodSync(join(top, 'etc/conf.d/open.conf'), 0o666);
  chmodSync(join(top, 'etc/conf.d/private.conf'), 0o600);
  chownSync(join(top, 'home/.ssh/config'), ORDINARY_ID, ORDINARY_ID);

  const files = new UserFiles(join(top, 'home'), {}, [join(top, 'ws')]);
  const copies = rootsSshSettings(files, [join(top, 'home/.ssh/config'), join(top, 'etc/ssh_config')]);
  expect(copies.map(({ path }) => relative(top, path)).sort()).toEqual([
    'etc/conf.d/vendor.conf',
    'etc/ssh_config',
    'etc/two words',
    'lib/proxy.conf',
    'policies/default/openssh.txt',
    'store/config',
  ]);
  expect(copies).toContainEqual({ path: join(top, 'lib/proxy.conf'), text: 'Host .host\n' });
});
