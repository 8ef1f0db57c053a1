import type { Entry } from '../../../protocol/entry.ts';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { AskingButton } from '../parts/dialog.tsx';
import { Loaded, Problem } from '../parts/loaded.tsx';
import { Facts } from '../parts/tables.tsx';
import { Badge, Code, Prose, projectOf, Words } from '../parts/text.tsx';

const EFFECTS = {
  observe: 'In observe mode most rules stop nothing. The log only says what enforcing would have done.',
  enforce: 'From now on the rules deny and hold what they name.',
} as const;

function isAboutPolicies({ type }: Entry): boolean {
  return /^(policy|workspace)\./.test(type) && type !== 'policy.evaluated';
}

export function Policies() {
  // A policy's file is read again only when something asks for it.
  const answer = useAnswer<{ workspaces: WorkspaceReport[] }>('workspaces.list', {}, isAboutPolicies, {
    everyMs: 5000,
  });
  return (
    <Loaded answer={answer}>
      {({ workspaces }) =>
        workspaces.length === 0 ? (
          <p class="empty">
            <Prose text="There is no workspace yet. Run `bailiff init` in a project." />
          </p>
        ) : (
          workspaces.map((report) => <Policy key={report.workspace} {...report} />)
        )
      }
    </Loaded>
  );
}

function Policy({ workspace: folder, policy, mode, policy_digest, problem }: WorkspaceReport) {
  const { daemon } = useShell();
  const answer = useAnswer<{ files: { file: string; text: string }[] }>('policy.read', { folder }, isAboutPolicies);
  const [own, ...extended] = answer.error ? [] : (answer.value?.files ?? []);
  const other = mode === 'observe' ? 'enforce' : 'observe';
  const forget = () => daemon.call('workspaces.forget', { folder });
  return (
    <section class="card" aria-label={folder}>
      <div class="row">
        <h1>
          <Words text={projectOf(folder)} />
        </h1>
        <Badge word={answer.error ? 'broken' : (mode ?? 'broken')} />
        <span class="grow" />
        {answer.error ? (
          <AskingButton name="Forget it…" title="Forget this workspace" label="Forget it" work={forget}>
            <p>
              <Prose
                text={`Bailiff stops serving \`${folder}\`. Its log stays. If you moved it, run \`bailiff init\` in its new place.`}
              />
            </p>
          </AskingButton>
        ) : (
          mode && (
            <AskingButton
              name={`Switch to ${other}…`}
              title={`Switch ${projectOf(folder)} to ${other}`}
              label="Switch"
              work={() => daemon.call('policy.mode', { folder, mode: other })}
            >
              <p>{EFFECTS[other]}</p>
            </AskingButton>
          )
        )}
      </div>
      {(answer.error ?? problem) && <Problem error={answer.error ?? problem} />}
      <Facts
        of={{
          Folder: <Code text={folder} />,
          File: <Code text={policy} />,
          Digest: policy_digest && <Code text={policy_digest} />,
        }}
      />
      {own && <pre>{own.text}</pre>}
      {extended.map(({ file, text }) => (
        <details key={file}>
          <summary>
            Extends <Code text={file.split('/').at(-1)} />
          </summary>
          <pre>{text}</pre>
        </details>
      ))}
    </section>
  );
}
