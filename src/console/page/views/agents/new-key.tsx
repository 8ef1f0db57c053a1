import { useState } from 'preact/hooks';
import type { WorkspaceReport } from '../../../../workspaces/init.ts';
import { useShell } from '../../model/shell.ts';
import { useAnswer } from '../../model/use-answer.ts';
import { Confirm, Dialog } from '../../parts/dialog.tsx';
import { Facts } from '../../parts/tables.tsx';
import { Code } from '../../parts/text.tsx';

const DAY_MS = 86_400_000;

interface Made {
  readonly token?: string;
  readonly private_key_file?: string;
}

/** `signers` are the actors that have a signing key. */
export function NewKey({ signers }: { signers: readonly string[] }) {
  const { daemon, who, showDialog } = useShell();
  const known = useAnswer<{ workspaces: WorkspaceReport[] }>('workspaces.list', {}, ({ type }) =>
    type.startsWith('workspace.'),
  );
  const roots = known.value?.workspaces.map(({ workspace }) => workspace) ?? [];
  const [form, setForm] = useState({ actor: '', role: 'agent', kind: 'tokens', workspace: '', days: '90' });
  const workspace = form.workspace || (form.role === 'agent' && roots[0]) || '*';
  const actor = form.actor.trim();

  async function make(): Promise<true> {
    if (!/^[^\s\p{C}]{1,80}$/u.test(actor)) throw new Error('a name has 1 to 80 visible characters, and no space');
    // A new key would take the old one's file, and so change the role of whatever signs with that.
    if (form.kind === 'keys' && signers.includes(actor))
      throw new Error(`the name ${actor} has a signing key; \`bailiff keys rotate ${actor}\` replaces it`);
    const expires_at = form.days ? new Date(Date.now() + Number(form.days) * DAY_MS).toISOString() : undefined;
    const workspaces = workspace === '*' ? who.workspaces : [workspace];
    const made = await daemon.call<Made>(`${form.kind}.add`, { actor, role: form.role, workspaces, expires_at });
    showDialog(<Shown actor={actor} {...made} />);
    return true;
  }

  const choose = (label: string, name: keyof typeof form, options: Record<string, string>, value = form[name]) => (
    <select
      aria-label={label}
      value={value}
      onInput={({ currentTarget }) => setForm({ ...form, [name]: currentTarget.value })}
    >
      {Object.entries(options).map(([key, text]) => (
        <option key={key} value={key}>
          {text}
        </option>
      ))}
    </select>
  );
  const places = { ...Object.fromEntries(roots.map((root) => [root, root])), '*': 'All of yours' };
  return (
    <Confirm title="New key" label="Make it" isOff={actor === ''} work={make}>
      <Facts
        of={{
          Name: (
            <input
              data-first
              aria-label="Name"
              placeholder="agent:ci"
              value={form.actor}
              onInput={({ currentTarget }) => setForm({ ...form, actor: currentTarget.value })}
            />
          ),
          Role: choose('Role', 'role', { agent: 'Agent', reviewer: 'Reviewer', operator: 'Operator' }),
          Kind: choose('Kind', 'kind', {
            tokens: 'Bearer key, shown once',
            keys: "Signing key, kept in the daemon's home",
          }),
          Workspace: choose('Workspace', 'workspace', places, workspace),
          Expires: choose('Expires', 'days', {
            1: 'In a day',
            30: 'In 30 days',
            90: 'In 90 days',
            365: 'In a year',
            '': 'Never',
          }),
        }}
      />
    </Confirm>
  );
}

function Shown({ actor, token, private_key_file }: Made & { actor: string }) {
  return (
    <Dialog title={`The new key of ${actor}`} exit="Close">
      {token ? (
        <>
          <p>Copy it now. Bailiff keeps only its hash, and cannot show it again.</p>
          <input
            data-first
            readOnly
            aria-label="The new key"
            value={token}
            onFocus={({ currentTarget }) => currentTarget.select()}
          />
        </>
      ) : (
        <p>
          Its private half is on the daemon's machine, in <Code text={private_key_file} />.
        </p>
      )}
    </Dialog>
  );
}
