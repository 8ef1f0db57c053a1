import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { brokerOf } from '../../support/broker.ts';
import { ORDINARY_ID, spawnCli } from '../../support/cli.ts';
import { writeTree } from '../../support/scratch.ts';
import { Site } from '../../support/site.ts';

export { ACCOUNTS } from '../../adapters/shell/rig.ts';

export const CODING = { extends: ['coding'] };

export const REPOSITORY =
  'git init -qb main; git config user.name D; git config user.email d@example.test; git config gc.auto 0; git add -A; git commit -qm one';

/** One daemon for a suite, and a new workspace for each test. */
export function sessionRig(options = {}) {
  let count = 0;
  const rig = {
    site: undefined,
    operator: undefined,
    /** `setup` is Bash, run as the person before the workspace is registered. */
    async project({ files = {}, policy = CODING, setup = '' } = {}) {
      const project = new Project(rig, join(rig.site.folder, `project-${++count}`));
      mkdirSync(project.root);
      writeTree(project.root, { ...files, 'bailiff.yaml': stringify({ version: 1, ...policy }) });
      rig.site.own();
      if (setup) project.person(setup);
      await rig.operator.call('workspaces.init', { folder: project.root });
      project.agent = await rig.site.connect({ workspace: project.root });
      onTestFinished(() => project.close());
      return project;
    },
  };
  beforeAll(async () => {
    rig.site = await Site.create(options);
    await rig.site.start();
    rig.operator = await rig.site.operator();
  });
  afterAll(() => rig.site?.remove());
  return rig;
}

class Project {
  constructor(rig, root) {
    this.rig = rig;
    this.root = root;
  }

  /** Runs Bash outside, in the workspace, as its owner. It throws if that fails. */
  person(source) {
    return execFileSync('bash', ['-c', source], { ...this.#asPerson(), stdio: 'pipe' });
  }

  /** The same, while the test goes on. */
  meanwhile(source) {
    return new Promise((resolve) => {
      const child = execFile('bash', ['-c', source], this.#asPerson(), (_, stdout, stderr) =>
        resolve({ code: child.exitCode, stdout, stderr }),
      );
      onTestFinished(() => void child.kill('SIGKILL'));
    });
  }

  wrap(source) {
    return this.rig.site.cli(['wrap', '--', 'bash', '-c', source], { cwd: this.root });
  }

  cli(...args) {
    return this.rig.site.cli(args, { cwd: this.root });
  }

  async undoSession() {
    const args = ['undo', '--session', (await this.sessions())[0].id];
    const { code, stdout, stderr } = await this.rig.site.cli(args, { cwd: this.root });
    return code === 0 ? 'undone' : stdout + stderr;
  }

  broker() {
    return brokerOf(this.root);
  }

  #asPerson() {
    const { user, userHome } = this.rig.site;
    const ids = user && process.getuid() === 0 ? { uid: ORDINARY_ID, gid: ORDINARY_ID } : {};
    const env = { ...process.env, ...this.rig.site.env, HOME: userHome };
    return { cwd: this.root, env, encoding: 'utf8', ...ids };
  }

  run(command, payload = {}, settings = {}) {
    return this.agent.runShell({ command, shell: 'main', ...payload }, { wait: false, ...settings });
  }

  /** The standard output of a command that must succeed. */
  async out(command, payload) {
    const result = await this.run(command, payload);
    const { reason, error, output } = result;
    expect(result.status, `${command}\n${reason}\n${error?.message}\n${output.stderr}`).toBe('completed');
    return output.stdout;
  }

  spawnWrap(args, { flags = [], ...options } = {}) {
    const { env, user } = this.rig.site;
    return spawnCli(['wrap', ...flags, '--', ...args], {
      cwd: this.root,
      user,
      ...options,
      env: { ...env, ...options.env },
    });
  }

  /** A Bash under `wrap`, which no hook or command's end bounds. `say` gives a line's exit code and output. */
  wrapped(options) {
    const child = this.spawnWrap(['bash'], options);
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const closed = once(child, 'close');
    let stderr = '';
    child.stderr.on('data', (chunk) => {
      stderr += chunk;
    });
    child.stdin.on('error', () => {});
    onTestFinished(() => void child.kill('SIGKILL'));
    return {
      child,
      async say(source) {
        child.stdin.write(`{ ${source}\n} </dev/null; printf '\\n@@%s\\n' $?\n`);
        const printed = [];
        for (let line = await lines.next(); !line.done; line = await lines.next()) {
          if (line.value.startsWith('@@')) return { code: Number(line.value.slice(2)), out: printed.join('\n') };
          printed.push(line.value);
        }
        throw new Error(`the session ended: ${stderr}`);
      },
      async end() {
        child.stdin.end();
        const [code] = await closed;
        return { code, stderr };
      },
    };
  }

  async holds() {
    return (await this.rig.operator.call('holds')).holds.filter(({ workspace }) => workspace === this.root);
  }

  async sessions() {
    return (await this.rig.operator.call('sessions.list')).sessions.filter(({ workspace }) => workspace === this.root);
  }

  async outcomes() {
    return (await this.rig.site.entries()).filter(
      ({ type, workspace }) => type === 'outcome' && workspace === this.root,
    );
  }

  async close() {
    for (const { id, ended_at } of await this.sessions())
      if (!ended_at) await this.rig.operator.call('sessions.end', { id });
    for (const { id } of await this.holds()) await this.rig.operator.call('reject', { id });
    await this.rig.operator.call('workspaces.forget', { folder: this.root });
    this.agent.close();
  }
}
