import { execFileSync } from 'node:child_process';

/** The process id of the broker of a workspace's one session. */
export function brokerOf(root) {
  return Number(execFileSync('pgrep', ['-f', `^[^ ]*node .*broker/main.cjs .*"root":"${root}"`], { encoding: 'utf8' }));
}
