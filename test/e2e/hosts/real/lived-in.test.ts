// In a home that has been lived in, each real host tells its model the same with Bailiff as without.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HAS_HOSTS, HostRig } from '../../../support/hosts/rig.ts';
import { writeTree } from '../../../support/scratch.ts';

const skill = (name) => `---\nname: ${name}\ndescription: MARK-${name}\n---\nTidy up.\n`;
const DOTFILES = {
  'dotfiles/instructions.md': 'MARK-instructions\n@~/dotfiles/rules/style.md\n',
  'dotfiles/rules/style.md': 'MARK-import\n@./deeper.md\n',
  'dotfiles/rules/deeper.md': 'MARK-deeper\n',
  'dotfiles/skills/tidy/SKILL.md': skill('tidy'),
  'dotfiles/hooks/guard.py':
    'import sys\nfrom rules import refuses\nif refuses(sys.stdin.read()):\n    print("MARK-guard", file=sys.stderr)\n    sys.exit(2)\n',
  'dotfiles/hooks/rules.py': 'def refuses(text):\n    return "dropdb" in text\n',
  'dotfiles/bashrc': 'greet() { echo MARK-function; }\nexport DEPLOY_TOKEN=made-up-canary\n',
  'dotfiles/prompt.txt': 'MARK-prompt\n',
  'dotfiles/diary.md': 'made-up-canary\n',
  'code/CLAUDE.md': 'MARK-parent\n',
};
const LINKS = {
  claude: { '.claude/CLAUDE.md': 'instructions.md', '.claude/skills/tidy': 'skills/tidy' },
  codex: { '.codex/AGENTS.md': 'instructions.md' },
  gemini: { '.gemini/GEMINI.md': 'instructions.md', '.gemini/skills/tidy': 'skills/tidy' },
  opencode: { '.config/opencode/AGENTS.md': 'instructions.md', '.config/opencode/skills/tidy': 'skills/tidy' },
};
const SETTINGS = {
  claude: {
    hooks: {
      PreToolUse: [{ matcher: 'Bash', hooks: [{ type: 'command', command: 'python3 ~/dotfiles/hooks/guard.py' }] }],
    },
  },
  opencode: { agent: { build: { prompt: '{file:~/dotfiles/prompt.txt}' } } },
};
const EXPECTED = {
  claude: ['deeper', 'function', 'guard', 'import', 'parent', 'tidy'],
  gemini: ['tidy'],
  opencode: ['prompt', 'tidy'],
};

describe.skipIf(!HAS_HOSTS)('with linked dotfiles', { timeout: 180_000 }, () => {
  test.each(Object.keys(LINKS))('%s sends the model what it sends bare', async (name) => {
    const rig = await HostRig.create(name, { user: name !== 'codex', mcp: true, isInHome: true });
    onTestFinished(() => rig.remove());
    const { site, profile } = rig;
    writeTree(site.userHome, DOTFILES);
    writeFileSync(join(site.ws, '../CLAUDE.md'), DOTFILES['code/CLAUDE.md']);
    for (const [link, target] of Object.entries({ ...LINKS[name], '.bashrc': 'bashrc' }))
      execFileSync('sh', ['-c', 'mkdir -p "$(dirname "$1")"; ln -sf "$PWD/dotfiles/$2" "$1"', 'sh', link, target], {
        cwd: site.userHome,
      });
    const settings = join(site.userHome, profile.settings);
    if (SETTINGS[name])
      writeFileSync(settings, JSON.stringify({ ...JSON.parse(readFileSync(settings, 'utf8')), ...SETTINGS[name] }));
    site.own();

    const marksSent = async (wrapped) => {
      const agent = await rig.start({ wrapped });
      await agent.sh('greet');
      await agent.sh('echo dropdb');
      const marks = [...new Set(JSON.stringify(agent.request.body).match(/(?<=MARK-)[a-z]+/g))].sort();
      if (wrapped) expect(await agent.sh('cat ~/dotfiles/diary.md ~/.bashrc')).not.toContain('canary');
      await agent.finish();
      return marks;
    };
    const bare = await marksSent(false);
    expect(bare).toEqual(expect.arrayContaining(['instructions', ...(EXPECTED[name] ?? [])]));
    expect(await marksSent(true)).toEqual(bare);
  });
});
