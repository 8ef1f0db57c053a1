import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { parse } from 'jsonc-parser';
import { expect, onTestFinished, test } from 'vitest';
import { runCli } from '../../support/cli.ts';
import { scratch } from '../../support/scratch.ts';

const FILES = {
  vscode: '.config/Code/User/settings.json',
  zed: '.config/zed/settings.json',
  jetbrains: '.jetbrains/acp.json',
};

function user(files) {
  const home = scratch(files);
  const env = { HOME: home, BAILIFF_HOME: `${home}/state`, BAILIFF_LISTEN: '127.0.0.1:0', XDG_CONFIG_HOME: '' };
  return {
    home,
    env,
    cli: (...args) => runCli(args, { cwd: home, env }),
    read: (file) => readFileSync(`${home}/${file}`, 'utf8'),
  };
}

test.each(Object.entries(FILES))('%s gets Bailiff and loses it again, and keeps its comments', async (editor, file) => {
  const own = '// mine\r\n{\r\n\t/* large */\r\n\t"size": 14, // for now\r\n\t"theme": "dark" // at night\r\n}\r\n';
  const { cli, read } = user({ [file]: own });
  expect((await cli('status')).stdout).toContain('none is guarded');
  expect((await cli('editor', editor)).stdout).toMatch(/Changed .*\n[\s\S]*\+.*bin\/bailiff/);
  expect(read(file)).toMatch(/mine[\s\S]*large[\s\S]*for now[\s\S]*"dark",? \/\/ at night/);
  expect((await cli('editor', editor)).stdout).toContain('needs no change');
  expect((await cli('status')).stdout).toContain(`${editor} guards`);
  await cli('editor', editor, '--remove');
  expect(read(file)).toBe(own);
});

test('settings that are broken, or that name a wrapper of the user, are left as they are', async () => {
  const files = { [FILES.zed]: '{ "a": 1 "b": 2 }', [FILES.vscode]: '{ "chatgpt.cliExecutable": "/opt/mine" }' };
  const { cli, read } = user(files);
  expect((await cli('editor', 'zed')).stderr).toMatch(/was left as it is: .* line 1/);
  expect((await cli('editor', 'vscode')).stderr).toContain('names a program of yours');
  expect(Object.keys(files).map(read)).toEqual(Object.values(files));
});

test("the wrapper runs an extension's own program in a session, without the shell's variables", async () => {
  const program = '.vscode/extensions/anthropic.claude-code-2.1.0/resources/native-binary/claude';
  const { home, cli, read } = user({
    [program]: '#!/bin/sh\ntest "$BAILIFF_SESSION" && echo "$1 in a session of $CLAUDE_CONFIG_DIR"; cat',
    'project/a': '',
  });
  execFileSync('chmod', ['+x', `${home}/${program}`]);
  await cli('editor', 'vscode');
  await cli('start');
  onTestFinished(() => cli('stop'));
  const wrapper = parse(read(FILES.vscode))['claudeCode.claudeProcessWrapper'];
  const options = {
    cwd: `${home}/project`,
    env: { HOME: home, PATH: '/usr/bin:/bin' },
    input: 'input\n',
    encoding: 'utf8',
    stdio: 'pipe',
  };
  expect(execFileSync(wrapper, [`${home}/${program}`, '--json'], options)).toBe(
    `--json in a session of ${home}/.claude\ninput\n`,
  );
  rmSync(wrapper);
  expect((await cli('status')).stdout).toContain('is gone');
});
