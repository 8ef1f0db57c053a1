import type { Allowance } from '../../../engine/history/allow.ts';
import type { Result } from '../../../protocol/result.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { Button } from './button.tsx';
import { Confirm } from './dialog.tsx';
import { Files } from './diff/files.tsx';
import { Loaded } from './loaded.tsx';
import { Code } from './text.tsx';

/** For a denial that a policy edit can lift: shows that edit, and makes it once the person agrees. */
export function AllowButton({ denied }: { denied: Pick<Result, 'id' | 'status' | 'reason_code'> }) {
  const { who, showDialog } = useShell();
  const { id, status, reason_code } = denied;
  if (who.role !== 'operator' || status !== 'denied' || !/^(?:NO|DENY)_RULE$/.test(reason_code)) return null;
  return (
    <Button class="small" onClick={() => showDialog(<AllowDialog id={id} />)}>
      Allow…
    </Button>
  );
}

function AllowDialog({ id }: { id: string }) {
  const { daemon, say } = useShell();
  const edit = useAnswer<Allowance>('policy.allow', { id, dry_run: true }, ({ type }) => type === 'policy.loaded');

  async function save(): Promise<void> {
    await daemon.call('policy.allow', { id, patch: edit.value?.patch });
    say('The policy now allows it. The agent can try again.');
  }

  return (
    <Confirm
      title="Allow this from now on"
      label="Change the policy"
      isOff={!edit.value?.patch || !!edit.error}
      work={save}
    >
      <Loaded answer={edit}>
        {({ file, patch, lifted }) =>
          patch === '' ? (
            <p>The policy allows this by now. The agent can try again.</p>
          ) : (
            <>
              <p>This is the narrowest edit that lets it through from now on. The denied action is not run again.</p>
              {lifted.map(({ rule, resources }) => (
                <p key={rule} class="notice">
                  Rule <Code text={rule} /> will no longer cover <Code text={resources.join(', ')} />.
                </p>
              ))}
              <Files isBare diffs={[{ op: 'modify', path: file, patch }]} />
            </>
          )
        }
      </Loaded>
    </Confirm>
  );
}
