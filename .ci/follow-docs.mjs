// Types the commands of the README and the guide, from a clone, as whoever runs this. Each block gets a new login shell,
// as a new terminal would. In a comment, "press a" is typed at the command, and "exits 3" is the code to expect.
import assert from 'node:assert';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const clone = process.cwd();
const whereFile = join(homedir(), 'where');
const blocksOf = (page) => [...readFileSync(page, 'utf8').matchAll(/^```sh\n(.*?)\n```$/gms)].map(([, text]) => text);

/** Gives the folder that the block ends in, and what it printed. */
function type(block, cwd) {
  const lines = block.split('\n').map((line) => {
    const keys = /# press (\w)(, then Enter)?/.exec(line);
    const code = /# exits (\d)/.exec(line)?.[1] ?? 0;
    return `{ ${line}\n} <<<'${keys?.[1] ?? ''}'; [ $? = ${code} ] || exit 1`;
  });
  console.log(block.replace(/^/gm, '$ '));
  const script = ['exec 2>&1', ...lines, `pwd >'${whereFile}'`].join('\n');
  const { status, stdout } = spawnSync('bash', ['-lc', script], { cwd, encoding: 'utf8', maxBuffer: 2 ** 26 });
  console.log(stdout.split('\n').slice(0, 40).join('\n'));
  assert.equal(status, 0, 'a command of that block did not exit as the page says');
  return { cwd: readFileSync(whereFile, 'utf8').trim(), printed: stdout };
}

function follow(blocks, start) {
  let [cwd, printed] = [start, ''];
  for (const block of blocks) {
    const ended = type(block, cwd);
    [cwd, printed] = [ended.cwd, printed + ended.printed];
  }
  return printed;
}

const [install, ...readme] = blocksOf('README.md');
const [installAgain, ...guide] = blocksOf('docs/guide.md');
assert.equal(installAgain, install);
const installing = follow([install], clone);
assert.match(installing, /trial session started/);
assert.doesNotMatch(installing, /warn/i);
const installed = join(homedir(), '.local/lib/node_modules/bailiff');
assert.ok(existsSync(installed) && !existsSync(join(clone, 'node_modules')));
for (const tool of ['typescript', 'vitest']) assert.ok(!existsSync(join(installed, 'node_modules', tool)));

const project = join(homedir(), 'project');
mkdirSync(project);
assert.match(follow(readme, project), /session \w{8} created 1 file.*\+from the agent.*Undid/s);
assert.ok(!existsSync(join(project, 'notes.txt')));

const day =
  /enforce mode.*\+Run npm start.*added 1 package.*held: .*APPROVED.*denied: .*\.env\.dev.*from now on.*REJECTED/s;
const printed = follow(guide, homedir());
assert.match(printed, day);
assert.match(printed, /Nothing was undone.*README\.md.*Undid.*- index\.js.*node_modules.*Stopped the daemon/s);
assert.ok(!existsSync(installed));
