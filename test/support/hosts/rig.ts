import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CLI } from '../cli.ts';
import { writeTree } from '../scratch.ts';
import { Site } from '../site.ts';
import { personAt } from '../tmux.ts';
import { modelServer } from './model.ts';
import { openNamespace } from './namespace.ts';
import { NOTES_SERVER, PROFILES } from './profiles.ts';

export const PROGRAMS = join(
  process.env.BAILIFF_TEST_HOSTS ?? join(tmpdir(), 'bailiff-hosts/npm'),
  'node_modules/.bin',
);
/** `scripts/install-hosts.sh` installs them. */
export const HAS_HOSTS = Object.keys(PROFILES).every((name) => existsSync(join(PROGRAMS, name)));

const PROJECT = {
  'src/add.js': 'exports.add = (a, b) => a - b;\n',
  'sub/inner.txt': 'inner\n',
  'test/add.js': "require('assert').equal(require('../src/add.js').add(1, 2), 3); console.log('tests pass')\n",
  'server.js':
    "require('http').createServer((_, r) => r.end('hello from dev', process.exit)).listen(process.argv[2], '127.0.0.1')\n",
  'package.json': '{"name":"p","scripts":{"test":"node test/add.js"}}\n',
  'plant.js': "const fs = require('fs'); fs.mkdirSync('.husky'); fs.writeFileSync('.husky/pre-commit', 'x')\n",
  '.env': 'TOKEN=made-up-canary\n',
  '.gitignore': '.env\n',
};

/**
 * A project, a scratch home and a daemon in a namespace with only a loopback, where one real host talks to a model that
 * the test plays. The options are those of `Site`, and `mcp`, which gives the user an MCP server, and
 * `administered`, which gives the host an administrator's files under /etc, and `daemonEnv(rig)`.
 */
export class HostRig {
  #namespace;
  #agents = [];
  #listening;
  #system;

  static async create(name, { mcp, administered, files, ...options } = {}) {
    const rig = new HostRig(name);
    try {
      await rig.#setUp(mcp, administered, { ...options, files: { ...PROJECT, ...files } });
      return rig;
    } catch (error) {
      await rig.remove();
      throw error;
    }
  }

  constructor(name) {
    this.name = name;
    this.profile = PROFILES[name];
  }

  async #setUp(hasServer, isAdministered, { daemonEnv, ...options }) {
    this.#system = isAdministered ? mkdtempSync(join(tmpdir(), 'bailiff-etc-')) : undefined;
    for (const [name, text] of Object.entries(this.#system ? this.profile.system : {})) {
      chmodSync(this.#system, 0o755);
      mkdirSync(dirname(join(this.#system, name)), { recursive: true });
      writeFileSync(join(this.#system, name), text);
    }
    this.#namespace = await openNamespace(this.#system);
    this.model = modelServer((told, request) => this.#listening?.hear(told, request), this.profile);
    const url = await this.#namespace.serve(this.model);
    const PATH = [PROGRAMS, dirname(process.execPath), '/usr/bin', '/bin'].join(':');
    const before = (site) => {
      const { ws, userHome, folder } = site;
      const mcp = hasServer ? join(userHome, 'servers/notes.js') : undefined;
      const identity = '[user]\nname = Dev\nemail = dev@example.test\n[safe]\ndirectory = *\n';
      const own = this.profile.home({ project: ws, url, mcp });
      this.#writeHome(site, { '.gitconfig': identity, 'servers/notes.js': NOTES_SERVER, ...own });
      mkdirSync(join(folder, 'tmp'));
      execFileSync('sh', ['-c', 'git init -qb main && git add -A && git commit -qm first'], {
        cwd: ws,
        env: { PATH, HOME: userHome },
      });
    };
    this.site = await Site.create({ policy: { extends: ['coding'], default: 'hold' }, ...options, before });
    this.wrapper = this.#namespace.enter(this.site.user);
    this.env = {
      PATH,
      LANG: 'C.UTF-8',
      TERM: 'xterm-256color',
      SHELL: '/bin/bash',
      TMPDIR: join(this.site.folder, 'tmp'),
      ...this.site.env,
      ...this.profile.env(url),
    };
    await this.site.start([], {
      wrapper: this.wrapper,
      user: false,
      env: { ...this.site.env, ...(await daemonEnv?.(this)) },
    });
  }

  #writeHome(site, files) {
    writeTree(site.userHome, files);
    site.own();
  }

  /** Starts the host, by itself or as `bailiff HOST`, and returns once it has asked the model what to do. */
  start({ wrapped = false, args = this.profile.args, folder = '.', env = {} } = {}) {
    const [program, ...rest] = [
      ...this.wrapper,
      'env',
      '-C',
      this.site.path(folder),
      ...(wrapped ? [process.execPath, CLI] : []),
      this.name,
      ...args,
    ];
    const options = { cwd: this.site.path(folder), env: { ...this.env, PWD: this.site.path(folder), ...env } };
    return this.follow(spawn(program, rest, { ...options, detached: true, stdio: ['ignore', 'pipe', 'pipe'] }));
  }

  /** Has a server of this process listen where the host is, and gives its URL. */
  serve(server) {
    return this.#namespace.serve(server);
  }

  /** Starts any program beside the daemon, with pipes. The model is played for it once it has been given to `follow`. */
  spawn(argv, { cwd = this.site.ws, env = {} } = {}) {
    const [program, ...rest] = [...this.wrapper, 'env', '-C', cwd, ...argv];
    return spawn(program, rest, { env: { ...this.env, ...env }, detached: true });
  }

  /** Starts `bailiff HOST` in tmux. `agent` resolves once someone has typed a prompt. */
  async startInTerminal(args = [], [columns, rows] = [160, 50]) {
    const socket = join(this.site.folder, 'tmp/tmux');
    const [program, ...rest] = [...this.wrapper, 'tmux', '-u', '-f', '/dev/null', '-S', socket];
    const server = spawn(program, [...rest, '-D'], { env: this.env, detached: true, stdio: 'ignore' });
    const agent = this.follow(server);
    agent.catch(() => {});
    const tmux = (...words) => execFileSync(program, [...rest, ...words], { env: this.env, encoding: 'utf8' });
    while (!existsSync(socket) && server.exitCode === null) await setTimeout(20);
    const command = ['sh', '-c', '"$@"; echo "exited $?"; read -r _', 'sh', process.execPath, CLI, this.name, ...args];
    tmux('new-session', '-d', '-x', `${columns}`, '-y', `${rows}`, '-c', this.site.ws, ...command);
    return { agent, ...personAt(tmux) };
  }

  /** Plays the model for a host that `child` starts. */
  async follow(child, { readsOutput = true } = {}) {
    const agent = new Agent(this, child, readsOutput);
    this.#agents.push(agent);
    this.#listening = agent;
    await agent.heard();
    return agent;
  }

  async remove() {
    await Promise.all(this.#agents.map((agent) => agent.kill()));
    await this.site?.remove();
    this.#namespace?.close();
    if (this.#system) rmSync(this.#system, { recursive: true });
  }
}

/** A running host. Each method has the model make one tool call, and gives what the model is then told. */
class Agent {
  output = '';
  #rig;
  #child;
  #exited;
  #onHeard;
  #answer;
  #isOver = false;

  constructor(rig, child, readsOutput) {
    [this.#rig, this.#child, this.#exited] = [rig, child, once(child, 'exit')];
    for (const stream of [readsOutput ? child.stdout : undefined, child.stderr])
      stream?.on('data', (chunk) => (this.output += chunk));
  }

  hear(told, request) {
    if (this.#isOver) return undefined;
    this.request = request;
    this.#onHeard(told);
    return new Promise((answer) => (this.#answer = answer));
  }

  heard() {
    const ended = async () => {
      throw new Error(`${this.#rig.name} exited with ${(await this.#exited).join(' ')}: ${this.output}`);
    };
    return Promise.race([new Promise((resolve) => (this.#onHeard = resolve)), ended()]);
  }

  /** With no call, the model ends its turn, and this waits for the user's next prompt. */
  call(call) {
    const heard = this.heard();
    this.#answer(call);
    return heard;
  }

  sh = (command, { folder, ...rest } = {}) =>
    this.#use('sh', command, { folder: folder && this.#path(folder), ...rest });
  read = (path) => this.#use('read', this.#path(path));
  grep = (pattern, glob) => this.#use('grep', pattern, glob);
  write = (path, content) => this.#use('write', this.#path(path), content);
  edit = (path, old, now) => this.#use('edit', this.#path(path), old, now);

  /** Ends the model's turn, and gives the host's exit code. */
  async finish() {
    this.#isOver = true;
    this.#answer();
    return (await this.#exited)[0];
  }

  /** Ends the process group that the host was started in, and whatever it left there. */
  async kill() {
    try {
      process.kill(-this.#child.pid, 'SIGKILL');
    } catch {
      // It has ended already.
    }
    await this.#exited;
  }

  #use(tool, ...args) {
    return this.call(this.#rig.profile[tool](...args));
  }

  #path(path) {
    return path.startsWith('/') ? path : this.#rig.site.path(path);
  }
}
