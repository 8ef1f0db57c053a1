import type { Identity } from '../../../identity/findings.ts';
import { useAnswer } from '../model/use-answer.ts';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/tables.tsx';
import { Badge, Code, Prose, Words } from '../parts/text.tsx';
import { isAboutIdentities } from './agents/keys.tsx';

export function Inventory() {
  const answer = useAnswer<{ identities: Identity[] }>('inventory', {}, isAboutIdentities, { pauseMs: 2000 });
  return (
    <section class="card">
      <h1>Inventory</h1>
      <p class="soft">
        Agents, unknown senders and credentials, checked against the OWASP Non-Human Identities Top 10.
      </p>
      <Loaded answer={answer}>
        {({ identities }) => (
          <Table
            items={identities}
            keyOf={({ id }) => id}
            none="There is none."
            columns={{
              Risk: ({ risk_score, risk_level }) => (
                <span class="whole">
                  <Code text={risk_score.toFixed(2)} /> <Badge word={risk_level} />
                </span>
              ),
              Identity: ({ name, type, actor }) => (
                <Words text={type === 'shadow_agent' && actor ? `${name}, which calls itself ${actor}` : name} />
              ),
              Status: ({ status }) => <Badge word={status} />,
              Findings: ({ findings }) =>
                findings.map(({ check_id, description, remediation }) => (
                  <div key={check_id + description}>
                    <Code text={check_id} /> <Words text={description} />{' '}
                    <span class="soft">
                      <Prose text={remediation} />
                    </span>
                  </div>
                )),
            }}
          />
        )}
      </Loaded>
    </section>
  );
}
