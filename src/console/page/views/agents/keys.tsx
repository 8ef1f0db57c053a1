import type { LifeState, Lifetime } from '../../../../identity/lifetime.ts';
import type { Grant } from '../../../../identity/principal.ts';
import type { Entry } from '../../../../protocol/entry.ts';
import { useShell } from '../../model/shell.ts';
import { useAnswer } from '../../model/use-answer.ts';
import { Button } from '../../parts/button.tsx';
import { AskingButton } from '../../parts/dialog.tsx';
import { Loaded } from '../../parts/loaded.tsx';
import { Table } from '../../parts/tables.tsx';
import { Badge, Code, Prose, Time, Words } from '../../parts/text.tsx';
import { WAY_BACK } from '../sign-in.tsx';
import { NewKey } from './new-key.tsx';

/** A key's use leaves no entry of its own. */
export const USE_PACE = { everyMs: 5000 };

interface Key extends Grant, Lifetime {
  readonly state: LifeState;
  readonly key_id?: string;
  readonly token_id?: string;
  readonly last_used_at?: string;
}

export function isAboutIdentities({ type }: Entry): boolean {
  return /^(agent|actor|key|token|shadow)\.|^vault\.(stored|revoked)/.test(type);
}

export function Keys() {
  const { showDialog } = useShell();
  const signing = useAnswer<{ keys: Key[] }>('keys.list', {}, isAboutIdentities, USE_PACE);
  const bearer = useAnswer<{ tokens: Key[] }>('tokens.list', {}, isAboutIdentities, USE_PACE);
  const all = signing.value && bearer.value && [...signing.value.keys, ...bearer.value.tokens];
  const signers = signing.value?.keys.filter(({ state }) => state === 'active').map(({ actor }) => actor) ?? [];
  return (
    <section class="card">
      <div class="row">
        <h2 class="grow">Keys</h2>
        <Button class="small" onClick={() => showDialog(<NewKey signers={signers} />)}>
          New key…
        </Button>
      </div>
      <Loaded answer={{ ...signing, value: all, error: signing.error ?? bearer.error }}>
        {(keys) => (
          <Table
            items={keys}
            keyOf={idOf}
            none="There is none."
            columns={{
              Holder: ({ actor }) => <Words text={actor} />,
              State: ({ state }) => <Badge word={state} />,
              Kind: ({ role, key_id }) => `${role}, ${key_id ? 'signing' : 'bearer'}`,
              Id: (key) => <Code text={idOf(key)} />,
              'Last used': ({ last_used_at }) => <Time at={last_used_at} otherwise="not recorded" />,
              Expires: ({ expires_at }) => <Time at={expires_at} otherwise="never" />,
              '': (key) => key.state === 'active' && <Revoke target={key} all={keys} />,
            }}
          />
        )}
      </Loaded>
    </section>
  );
}

function Revoke({ target, all }: { target: Key; all: readonly Key[] }) {
  const { daemon, who } = useShell();
  const { actor, role, key_id } = target;
  const isLast =
    role === 'operator' && !all.some((key) => key !== target && key.role === 'operator' && key.state === 'active');
  const isOfCommands = actor === 'operator:local' && key_id !== undefined;
  const warnings = isLast
    ? [
        "This is the last operator's key here, so revoking it would lock you out. Make another first, with New key or `bailiff keys rotate operator:local`.",
      ]
    : [
        actor === who.actor && 'If you signed in with this key, you are signed out at once.',
        isOfCommands && `If the \`bailiff\` command signs with it, that stops working too. To get back in: ${WAY_BACK}`,
      ].filter((text) => text !== false);
  return (
    <AskingButton
      name="Revoke…"
      title={`Revoke this key of ${actor}`}
      label="Revoke for good"
      isOff={isLast}
      work={() => daemon.call(key_id ? 'keys.revoke' : 'tokens.revoke', { id: idOf(target) })}
    >
      <p>
        Key <Code text={idOf(target)} /> stops working at once, also on connections that are open.
      </p>
      {warnings.map((text) => (
        <p key={text} class="notice deny">
          <Prose text={text} />
        </p>
      ))}
    </AskingButton>
  );
}

function idOf({ key_id, token_id }: Key): string {
  return key_id ?? token_id ?? '';
}
