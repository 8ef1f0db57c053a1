import { expect, test } from 'vitest';
import { remedyOnThisMachine } from '../../../../adapters/confinement/obstacles.ts';
import { isOlder } from '../../../../adapters/confinement/programs.ts';
import { CLI } from '../../../support/cli.ts';
import { scratch } from '../../../support/scratch.ts';

// The kernel's files are stand-ins.
const SOUND = {
  'proc/sys/kernel/osrelease': '6.8.0-51-generic\n',
  'proc/sys/user/max_user_namespaces': '15000\n',
  'proc/self/mountinfo': '25 1 8:1 / / rw - ext4 /dev/sda1 rw\n',
  'proc/self/attr/current': 'unconfined\n',
};
const UBUNTU = { 'proc/sys/kernel/apparmor_restrict_unprivileged_userns': '1\n' };
const BWRAP_PROFILE = { 'sys/module/apparmor/parameters/enabled': 'Y\n', 'etc/apparmor.d/bwrap-userns-restrict': '' };
const LOAD_PROFILE = `${CLI} service apparmor | sudo tee /etc/apparmor.d/bailiff >/dev/null && sudo apparmor_parser -r /etc/apparmor.d/bailiff && ${CLI} stop`;
const remedyWith = (files) => remedyOnThisMachine(scratch({ ...SOUND, ...files }));

test.each([
  ['Ubuntu 24.04', UBUNTU, LOAD_PROFILE],
  ["an earlier version's profile", { ...UBUNTU, 'proc/self/attr/current': 'bailiff (unconfined)\n' }, LOAD_PROFILE],
  ["bubblewrap's own profile", BWRAP_PROFILE, LOAD_PROFILE],
  ['a profile that is in force', { ...UBUNTU, 'proc/self/attr/current': 'bailiff (enforce)\n' }, 'No setting'],
  ['an old kernel', { 'proc/sys/kernel/osrelease': '5.4.0-200-generic\n' }, 'Linux 5.11 or later'],
  ['WSL 1', { 'proc/sys/kernel/osrelease': '4.4.0-19041-Microsoft\n' }, 'wsl --set-version'],
  ['a container on Ubuntu', { ...UBUNTU, '.dockerenv': '', 'proc/self/status': 'Seccomp:\t2\n' }, 'seccomp=unconfined'],
  ['a machine made from an image', { ...UBUNTU, '.dockerenv': '' }, LOAD_PROFILE],
  ['a chroot', { 'proc/self/mountinfo': '30 25 0:5 / /proc rw - proc proc rw\n' }, 'chroot'],
])('the remedy for %s is its own', (_, files, remedy) => expect(remedyWith(files)).toContain(remedy));

test('two obstacles are both named, so that one round of remedies is enough', () => {
  const remedy = remedyWith({ ...UBUNTU, 'proc/sys/user/max_user_namespaces': '0\n' });
  expect(remedy).toMatch(/user\.max_user_namespaces=15000.*apparmor_parser/);
});

test('versions compare by their numbers', () => {
  const older = [
    ['2.9', '2.33'],
    ['0.6.0', '0.6.1'],
    ['5.10.0-30-amd64', '5.11'],
  ];
  const notOlder = [
    ['0.12.0', '0.6.1'],
    ['10.0', '7.3'],
    ['5.11', '5.11'],
    ['5.11.0-rc1', '5.11'],
  ];
  expect([...older, ...notOlder].filter((pair) => isOlder(...pair))).toEqual(older);
});
