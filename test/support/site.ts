import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { stringify } from 'yaml';
import { connect } from '../../src/client/index.ts';
import { ORDINARY_ID, runCli, spawnCli } from './cli.ts';

export const ALLOW_ALL = [
  { id: 'files', decision: 'allow', read: ['**'], write: ['**'] },
  { id: 'commands', decision: 'allow', run: ['*'] },
  { id: 'scripts', decision: 'allow', action: 'run_script' },
];

/**
 * A scratch folder with a home and one workspace, `ws`, driven through the built command line. It knows nothing of
 * the test runner, so benchmarks use it too. Whoever makes one calls `remove`.
 *
 * Options: `policy` (text, or an object; by default it allows every file, command and script), `files`, `config`
 * (text or an object), `args` for `serve`, `env`, `user` (an ordinary one), `parent` (where to make the folder),
 * `isInHome` (the workspace lies in the user's home), and
 * `before(site)`, which runs before `init`.
 */
export class Site {
  #clients = [];

  static async create(options = {}) {
    const site = new Site(options);
    try {
      await site.#setUp(options);
      return site;
    } catch (error) {
      await site.remove();
      throw error;
    }
  }

  constructor({ parent = tmpdir(), env = {}, user = false, args = [], main, isInHome = false }) {
    this.folder = realpathSync(mkdtempSync(join(parent, 'bailiff-')));
    this.home = join(this.folder, 'home');
    this.userHome = join(this.folder, 'user');
    this.ws = join(isInHome ? this.userHome : this.folder, 'ws');
    this.env = { HOME: this.userHome, BAILIFF_HOME: this.home, ...env };
    this.user = user;
    this.args = args;
    this.main = main;
    this.stderr = '';
  }

  async #setUp({ policy = { rules: ALLOW_ALL }, files = {}, config, before }) {
    for (const folder of [this.home, this.userHome, this.ws]) mkdirSync(folder, { mode: 0o700 });
    if (config) writeFileSync(join(this.home, 'config.yaml'), typeof config === 'string' ? config : stringify(config));
    this.write(files);
    if (policy) this.setPolicy(policy);
    await before?.(this);
    this.own();
    const { code, stderr } = await this.cli(['init']);
    if (code !== 0) throw new Error(`init exited ${code}: ${stderr}`);
  }

  /** Hands the whole folder to the ordinary user, if there is one. Needed after making files by hand. */
  own() {
    if (!this.user || process.getuid() !== 0) return;
    // A running daemon's own files come and go.
    const skipped = this.process ? ['-path', this.home, '-prune', '-o'] : [];
    execFileSync('find', [this.folder, ...skipped, '-exec', 'chown', '-h', `${ORDINARY_ID}:${ORDINARY_ID}`, '{}', '+']);
  }

  path(name) {
    return join(this.ws, name);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  has(name) {
    return existsSync(this.path(name));
  }

  write(files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), content);
    }
    this.own();
  }

  setPolicy(policy) {
    this.write({ 'bailiff.yaml': typeof policy === 'string' ? policy : stringify({ version: 1, ...policy }) });
  }

  cli(args, options = {}) {
    return runCli(args, {
      cwd: this.ws,
      user: this.user,
      main: this.main,
      ...options,
      env: { ...this.env, ...options.env },
    });
  }

  /** Starts the daemon. `socket`, `url`, `process` and `agent`, a client for agent:local, are set once it is ready. */
  async start(args = this.args, options = {}) {
    const listen = args.includes('--listen') ? [] : ['--listen', '127.0.0.1:0'];
    const child = spawnCli(['serve', '--json', ...listen, ...args], {
      cwd: this.ws,
      env: this.env,
      user: this.user,
      main: this.main,
      ...options,
    });
    this.process = child;
    this.exited = once(child, 'exit');
    child.stderr.on('data', (chunk) => {
      this.stderr += chunk;
    });
    const [line] = await Promise.race([once(createInterface({ input: child.stdout }), 'line'), once(child, 'close')]);
    const { socket, url } = typeof line === 'string' ? JSON.parse(line) : {};
    if (!socket) throw new Error(`the daemon did not start: ${this.stderr}`);
    Object.assign(this, { socket, url });
    this.agent ??= await this.connect();
    return this;
  }

  /** Gives the exit code. */
  async stop(signal = 'SIGTERM') {
    this.process?.kill(signal);
    return (await this.exited)?.[0];
  }

  async restart(signal = 'SIGTERM') {
    await this.stop(signal);
    return this.start();
  }

  async connect(options = {}) {
    const client = await connect({ home: this.home, workspace: this.ws, ...options });
    this.#clients.push(client);
    return client;
  }

  operator() {
    return this.connect({ actor: 'operator:local' });
  }

  /** Enrols an actor, and gives a client for it. */
  async enrol(actor, grant = {}) {
    await (await this.operator()).call('keys.add', { actor, workspaces: [this.ws], ...grant });
    return this.connect({ actor });
  }

  /** The exported log, without its checkpoint. */
  async entries() {
    const { code, stdout, stderr } = await this.cli(['audit', 'export']);
    if (code !== 0) throw new Error(`audit export exited ${code}: ${stderr}`);
    const lines = stdout.trimEnd().split('\n');
    return lines.map((line) => JSON.parse(line)).filter(({ type }) => type !== 'checkpoint');
  }

  async remove() {
    for (const client of this.#clients) client.close();
    const stuck = setTimeout(() => this.process?.kill('SIGKILL'), 15_000);
    await this.stop();
    clearTimeout(stuck);
    // A hook or `wrap` may have started one of its own.
    if (!this.process && existsSync(join(this.home, 'daemon.json'))) await this.cli(['stop'], { cwd: '/' });
    if (process.getuid() !== 0) execFileSync('chmod', ['-R', 'u+rwX', this.folder]);
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
