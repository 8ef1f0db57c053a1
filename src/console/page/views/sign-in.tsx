import { useState } from 'preact/hooks';
import type { Daemon } from '../model/daemon.ts';
import { Alone } from '../parts/brand.tsx';
import { Problem } from '../parts/loaded.tsx';
import { Prose } from '../parts/text.tsx';

export const WAY_BACK =
  "On the daemon's machine, run `bailiff stop`, `bailiff keys add operator:local --role operator` and `bailiff start`.";

export function SignIn({ daemon, problem }: { daemon: Daemon; problem: string | undefined }) {
  const [token, setToken] = useState('');
  const enter = (): void => {
    if (token.trim()) daemon.signIn(token.trim());
  };
  return (
    <Alone>
      <h1>Sign in</h1>
      {problem && <Problem error={problem} />}
      <p>
        <Prose text="Run `bailiff console` and open the link that it prints. This page then goes on by itself." />
      </p>
      <div class="row">
        <input
          class="grow"
          type="password"
          autocomplete="off"
          aria-label="Bearer key"
          placeholder="Or a reviewer's bearer key"
          value={token}
          onInput={({ currentTarget }) => setToken(currentTarget.value)}
          onKeyDown={({ key }) => key === 'Enter' && enter()}
        />
        <button type="button" class="primary" onClick={enter}>
          Sign in
        </button>
      </div>
      {problem?.includes(' revoked') && (
        <p class="soft">
          <Prose text={`Has the operator's own key been revoked? ${WAY_BACK}`} />
        </p>
      )}
    </Alone>
  );
}
