import type { Agent } from '../../../../identity/agents.ts';
import type { Actor } from '../../../../identity/principal.ts';
import type { CredentialSummary } from '../../../../identity/vault/credential.ts';
import type { Taint } from '../../../../signals/taints.ts';
import { useShell } from '../../model/shell.ts';
import { useAnswer } from '../../model/use-answer.ts';
import { Button } from '../../parts/button.tsx';
import { AskingButton } from '../../parts/dialog.tsx';
import { Loaded } from '../../parts/loaded.tsx';
import { Table } from '../../parts/tables.tsx';
import { Badge, Code, counted, Time, Words } from '../../parts/text.tsx';
import { isAboutIdentities, Keys, USE_PACE } from './keys.tsx';

interface Scores extends Actor {
  readonly decisions: number;
  readonly reputation: number;
  readonly last_seen: string;
}

export function Agents() {
  return (
    <>
      <Registry />
      <Keys />
      <Vault />
    </>
  );
}

function Registry() {
  const { daemon } = useShell();
  const answer = useAnswer<{ agents: Agent[] }>('agents.list', {}, isAboutIdentities);
  const taints = useAnswer<{ taints: Taint[] }>('taints.list', {}, isAboutIdentities, USE_PACE).value?.taints;
  const scores = useAnswer<{ actors: Scores[] }>('behaviour.list', {}, isAboutIdentities, USE_PACE).value?.actors;
  const own = <Item extends Actor>(items: Item[] | undefined, { actor, tenant }: Agent): Item | undefined =>
    items?.find((item) => item.actor === actor && item.tenant === tenant);

  function controls(agent: Agent) {
    const { id, actor, tenant, status } = agent;
    if (status === 'revoked') return null;
    return (
      <div class="row">
        {own(taints, agent) && (
          <Button class="small" onClick={() => daemon.call('taints.clear', { actor, tenant })}>
            Clear taint
          </Button>
        )}
        <Button
          class="small"
          onClick={() => daemon.call(status === 'active' ? 'agents.suspend' : 'agents.resume', { id })}
        >
          {status === 'active' ? 'Suspend' : 'Resume'}
        </Button>
        <AskingButton
          name="Revoke…"
          title={`Revoke ${actor}`}
          label="Revoke for good"
          work={() => daemon.call('agents.revoke', { id })}
        >
          <p>All its keys stop working, and the name can never be used again. Suspending it can be taken back.</p>
          {actor === 'agent:local' && (
            <p class="notice deny">The sessions on this machine act as this agent, so they would stop working.</p>
          )}
        </AskingButton>
      </div>
    );
  }

  return (
    <section class="card">
      <h1>Agents</h1>
      <Loaded answer={answer}>
        {({ agents }) => (
          <Table
            items={agents}
            keyOf={({ id }) => id}
            none="There is no agent yet."
            columns={{
              Agent: ({ actor }) => <Words text={actor} />,
              Status: (agent) => (
                <>
                  <Badge word={agent.status} /> {own(taints, agent) && <Badge word="tainted" />}
                </>
              ),
              Owner: ({ owner_email }) => owner_email && <Words text={owner_email} />,
              Record: (agent) => {
                const record = own(scores, agent);
                return record && `${counted(record.decisions, 'action')}, reputation ${record.reputation.toFixed(2)}`;
              },
              'Last seen': (agent) => <Time at={own(scores, agent)?.last_seen} otherwise="never" />,
              '': controls,
            }}
          />
        )}
      </Loaded>
    </section>
  );
}

function Vault() {
  const { daemon } = useShell();
  const answer = useAnswer<{ credentials: CredentialSummary[] }>('vault.list', {}, isAboutIdentities);
  const forget = ({ provider, agent_id, user_id, tenant }: CredentialSummary) => (
    <AskingButton
      name="Forget…"
      title={`Forget this credential for ${provider}`}
      label="Forget it"
      work={() => daemon.call('vault.revoke', { provider, agent_id, user_id, tenant_id: tenant })}
    >
      <p>Requests that need it fail until it is stored again.</p>
    </AskingButton>
  );
  return (
    <section class="card">
      <h2>Vault</h2>
      <Loaded answer={answer}>
        {({ credentials }) => (
          <Table
            items={credentials}
            keyOf={({ tenant, provider, agent_id, user_id }) => JSON.stringify([tenant, provider, agent_id, user_id])}
            none="The vault is empty."
            columns={{
              Provider: ({ provider }) => <Words text={provider} />,
              State: ({ expired }) => <Badge word={expired ? 'stale' : 'active'} />,
              Holder: ({ agent_id, user_id }) => <Words text={`${agent_id} for ${user_id}`} />,
              Scopes: ({ scopes }) => <Code text={scopes.join(' ')} />,
              Expires: ({ expires_at }) => <Time at={expires_at} otherwise="never" />,
              '': forget,
            }}
          />
        )}
      </Loaded>
    </section>
  );
}
