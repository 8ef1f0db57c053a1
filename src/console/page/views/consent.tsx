import { useState } from 'preact/hooks';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import { post } from '../model/daemon.ts';
import type { Source } from '../model/live.ts';
import { useLive } from '../model/use-answer.ts';
import { Alone } from '../parts/brand.tsx';
import { Button } from '../parts/button.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Facts } from '../parts/tables.tsx';
import { Code, Words } from '../parts/text.tsx';

interface Asked {
  readonly client_name?: string;
  readonly redirect_uri?: string;
  readonly scopes: readonly string[];
  readonly workspaces: readonly WorkspaceReport[];
}

const MEANINGS: Readonly<Record<string, string>> = {
  'agent:read': 'read files',
  'agent:write': 'change files',
  'tools:call': 'propose any action',
};

const REQUEST: Source<Asked> = {
  load: async ({ daemon }) => ({
    ...(await post<Asked>(`${location.pathname}/request`)),
    ...(await daemon.call<Pick<Asked, 'workspaces'>>('workspaces.list')),
  }),
  matters: () => false,
};

export function Consent() {
  return (
    <Alone>
      <Loaded answer={useLive('consent', REQUEST)}>{(asked) => <Question {...asked} />}</Loaded>
    </Alone>
  );
}

function Question({ client_name = 'a client with no name', redirect_uri, scopes, workspaces }: Asked) {
  // The prefix keeps a client from choosing a name that rules already trust.
  const [actor, setActor] = useState(
    `mcp:${client_name
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, '-')
      .slice(0, 40)}`,
  );
  const [workspace, setWorkspace] = useState(workspaces[0]?.workspace ?? '');
  const answer = (verb: string) => async (): Promise<void> => {
    const { redirect } = await post<{ redirect: string }>(`${location.pathname}/${verb}`, {
      actor,
      workspaces: [workspace],
    });
    location.assign(redirect);
  };
  return (
    <>
      <h1>Let this client act as an agent?</h1>
      <p class="soft">
        Anyone can register a client under any name. Allow it only if you have just started this yourself.
      </p>
      <Facts
        of={{
          Name: <Words text={client_name} />,
          'Returns to': <Code text={redirect_uri} />,
          May: `${scopes.map((scope) => MEANINGS[scope]).join(' and ')}, as far as the policy allows`,
          'Acts as': (
            <input
              aria-label="The agent that it acts as"
              value={actor}
              onInput={({ currentTarget }) => setActor(currentTarget.value)}
            />
          ),
          In: (
            <select
              aria-label="Workspace"
              value={workspace}
              onInput={({ currentTarget }) => setWorkspace(currentTarget.value)}
            >
              {workspaces.map(({ workspace: root }) => (
                <option key={root} value={root}>
                  {root}
                </option>
              ))}
            </select>
          ),
        }}
      />
      <div class="row">
        <Button class="primary" onClick={answer('allow')}>
          Allow
        </Button>
        <Button onClick={answer('deny')}>Decline</Button>
      </div>
    </>
  );
}
