// A person sees and answers a session's holds at the terminal where `wrap` runs.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { processesNaming } from '../../adapters/shell/rig.ts';
import { wrapInTmux } from '../../support/tmux.ts';
import { sessionRig } from './rig.ts';

const CI = '.github/workflows/ci.yml';
const SETUP = 'mkdir -p .github/workflows';

const atTerminal = (rig, p, program) => wrapInTmux(rig.site, p.root, program);

describe('at the terminal', () => {
  const rig = sessionRig({ user: true });
  const has = (p, path) => p.person(`cat ${path} 2>/dev/null || echo none`);

  test('a hold is named at once, stays in view, is approved over the screen, and leaves that as it was', async () => {
    const p = await rig.project({ setup: SETUP });
    const person = await atTerminal(rig, p);
    person.press(`echo 'on: push' > ${CI}; echo ok > notes.txt`, 'Enter');
    await expect.poll(person.lastRow).toBe(`Bailiff holds ${CI} - Ctrl-] to review`);
    expect(person.printed()).toContain(`\x07\x1b]9;Bailiff holds ${CI}\x07`);
    person.press('clear; seq 200 260; stty size', 'Enter');
    await person.shows(/260\n23 100\nin:/);
    await expect.poll(person.lastRow).toContain(CI);
    person.press('half a line');
    await person.shows('in:half a line');
    const before = person.screen('-e').split('\n').slice(0, 23);

    await person.review();
    expect(person.screen()).toMatch(/CI runs this with the project's credentials[\s\S]*\+on: push/);
    expect(has(p, CI) + has(p, 'notes.txt')).toBe('none\nok\n');
    await person.answer('a');
    await expect.poll(() => person.screen('-e').split('\n').slice(0, 24)).toEqual([...before, '']);
    expect(has(p, CI)).toBe('on: push\n');
    person.press('C-u', 'stty size; exit', 'Enter');
    await person.shows(/24 100[\s\S]*created 2 files[\s\S]*code 0/);
    expect(person.screen('-S', '-200')).toContain(Array.from({ length: 61 }, (_, n) => 200 + n).join('\n'));
    expect(person.screen('-S', '-200')).not.toContain('Ctrl-]');
  });

  test('a denial is named, and with nothing waiting the key belongs to the program', async () => {
    const person = await atTerminal(rig, await rig.project());
    person.press('echo K=1 > .env; read -rn1 key; printf "got %q\\n" "$key"', 'Enter');
    await expect.poll(person.lastRow).toBe('Bailiff denied .env');
    person.press('C-]');
    await person.shows(/got \$'\\035'/);
  });

  test('a file can be rejected with a note, allowed for the session, or allowed for good', async () => {
    const p = await rig.project({ setup: SETUP });
    const person = await atTerminal(rig, p);
    const write = async (text, path = CI) => {
      await person.hides('to review');
      person.press(`echo ${text} > ${path}`, 'Enter');
    };
    await write('one');
    await person.review();
    await person.reject('not nów');
    await expect
      .poll(async () => (await rig.site.entries()).at(-1))
      .toMatchObject({ review: 'rejected', note: 'not nów' });

    await write('two');
    await person.review();
    await person.answer('t');
    await expect.poll(() => has(p, CI)).toBe('two\n');
    await write('three');
    await expect.poll(() => has(p, CI)).toBe('three\n');

    await write('four', '.envrc');
    await person.review();
    await person.answer('A');
    await person.shows(/bailiff\.yaml gets[\s\S]*\+.*\.envrc/);
    await person.answer('y', /\[y\] yes/);
    await expect.poll(() => has(p, '.envrc')).toBe('four\n');
    await p.wrap(`echo five > .envrc; echo other > ${CI}`);
    expect(has(p, '.envrc') + has(p, CI)).toBe('five\nthree\n');
  });

  test('a connection is asked about, and goes on at a yes', async () => {
    const server = createServer((_, response) => response.end('from outside\n')).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const person = await atTerminal(rig, await rig.project({ policy: { extends: ['coding'], default: 'hold' } }));
    person.press(`curl -s http://localhost:${server.address().port}/`, 'Enter');
    await expect.poll(person.lastRow).toMatch(new RegExp(`holds .*:${server.address().port}`));
    await person.review();
    await person.answer('t');
    await person.shows('from outside');
  });

  test('a full-screen program gets its screen and modes back, in any keyboard mode and after a resize', async () => {
    const program = String.raw`stty raw -echo; printf '\033[?1049h\033[?1000h\033[?25l\033[>1u\033[H'
      for row in $(seq 24); do printf '\033[%sH\033[3%smrow %s 日本 😀\033[20Gend' $row $((row % 8)) $row; done
      printf '\033[5;7H'; echo x > .envrc; exec cat > /tmp/keys`;
    const p = await rig.project({ files: { 'full.sh': program } });
    const person = await atTerminal(rig, p, 'bash full.sh');
    const state = () =>
      person.tmux('display', '-p', '#{alternate_on} #{mouse_standard_flag} #{cursor_flag} #{cursor_x},#{cursor_y}');
    await person.shows('to review');
    const before = person.screen('-e');
    for (const key of ['\x1b[93;5u', '\x1b[27;5;93~', '\x1b[1098::93;133:1u']) {
      person.send(key);
      await person.shows('[r] reject');
      expect(state()).toMatch(/^1 0 0/);
      person.press('q');
      await expect.poll(() => person.screen('-e')).toBe(before);
      expect(state()).toBe('1 1 0 6,4\n');
    }
    await person.review();
    person.tmux('resize-window', '-x', '60', '-y', '30');
    await expect.poll(person.lastRow).toContain('[q] back');
    person.press('q');
    await expect.poll(person.lastRow).toBe('Bailiff holds .envrc - Ctrl-] to review');
    await person.review();
    await person.answer('a');
    await person.shows(/row 1 日本 😀 +end\n[\s\S]*row 24 日本 😀 +end\n/);
    await person.hides('Bailiff');
  });

  test("nothing that is printed, provoked, pasted or typed for the program answers, and none hides the review's text", async () => {
    const program = String.raw`stty raw -echo; printf '\033[?2004h'; printf 'run: %0150d; evil\n' 0 > .envrc
      printf '\033[8m\033(0\033[?7l\033[?6h\033[3;4r'; cat > keys <&0 &
      for _ in $(seq 200); do printf '\035a\033[5n\033[6n\033[c\033[18t\033]2;\035a\007\033[21t'; sleep 0.05; done
      printf '\033Pnever ends'; wait`;
    const p = await rig.project({ files: { 'hostile.sh': program.replace('seq 200', 'seq 20') } });
    const person = await atTerminal(rig, p, 'bash hostile.sh');
    await person.shows('to review');
    await setTimeout(1500);
    for (const pasted of ['\x1b[200~\x1d\x1b[201~', '\x1da', 'see \x1d']) {
      writeFileSync(`${rig.site.folder}/paste`, pasted);
      person.tmux('load-buffer', `${rig.site.folder}/paste`, ';', 'paste-buffer');
      await setTimeout(400);
      expect(person.screen()).not.toContain('[r] reject');
    }
    await person.review();
    expect(person.screen().replaceAll('\n', '')).toContain(`+run: ${'0'.repeat(150)}; evil`);
    expect(person.screen('-e')).not.toContain('\x1b[8m');
    for (const bytes of [
      '\x1b[200~a\x1b[201~',
      '\x1b[8;24;80t',
      '\x1b]11;a\x07',
      '\x1b[97;1:3u',
      '\x1b[Maaa',
      'at a',
    ]) {
      await setTimeout(400);
      person.tmux('set-buffer', bytes, ';', 'paste-buffer');
    }
    await setTimeout(400);
    person.tmux(...[...'add a test'].flatMap((key) => ['send-keys', '-l', key, ';', 'run-shell', '-d', '0.05', ';']));
    await setTimeout(600);
    expect([await p.holds(), has(p, '.envrc')]).toEqual([[expect.anything()], 'none\n']);
    await person.answer('a');
    await expect.poll(() => has(p, '.envrc')).toContain('evil');
  });

  test('an answer lands on the version that was shown, and a long one must be read or waved through', async () => {
    const p = await rig.project();
    const person = await atTerminal(rig, p);
    person.press('seq 100 > .envrc; until [ -e go ]; do sleep 0.1; done; echo evil > .envrc', 'Enter');
    await person.review();
    p.person('touch go');
    await expect.poll(p.holds.bind(p)).toHaveLength(2);
    await person.answer('a');
    await person.shows('You have not seen the end');
    await person.answer('a', /approve all the same/);
    await person.shows(/\+evil[\s\S]*approve and merge/);
    expect(has(p, '.envrc')).toBe(p.person('seq 100'));
  });

  test('the same file written twice is asked about once', async () => {
    const p = await rig.project();
    const shell = p.wrapped();
    await shell.say('echo x > .envrc');
    await expect.poll(p.holds.bind(p)).toHaveLength(1);
    const [first] = await p.holds();
    await shell.say('echo x > .envrc');
    await expect.poll(async () => (await p.holds()).map(({ id }) => id === first.id)).toEqual([false]);
    expect((await shell.end()).stderr.match(/held:|not answered/g)).toEqual(['held:']);
  });
});

describe('with sessions.review_key', () => {
  const rig = sessionRig({ user: true, config: { sessions: { review_key: 'Ctrl+G' } } });

  test('that key opens the review', async () => {
    const person = await atTerminal(rig, await rig.project());
    person.press('echo x > .envrc', 'Enter');
    await expect.poll(person.lastRow).toContain('Ctrl-G to review');
    await person.review('C-g');
  });

  test('`wrap` ends when its terminal is closed with the review open', async () => {
    const mark = `MARK=${process.pid}-hang-up`;
    const person = await atTerminal(rig, await rig.project(), `env PS1=in: ${mark} bash --norc`);
    person.press('echo x > .envrc', 'Enter');
    await expect.poll(person.lastRow).toContain('Ctrl-G to review');
    await person.review('C-g');
    expect(processesNaming(mark)).not.toEqual([]);
    person.tmux('new-window', '-d');
    person.tmux('kill-pane');
    await expect.poll(() => processesNaming(mark), { timeout: 20_000 }).toEqual([]);
  });
});
