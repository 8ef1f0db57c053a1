import type { Inspection } from '../../../engine/inspect.ts';
import { endingOf, withoutAdvice } from '../../../protocol/ending.ts';
import type { Payload } from '../../../protocol/result.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { hrefOf } from '../model/address.ts';
import { ActionDiff } from './diff/action-diff.tsx';
import { Facts } from './tables.tsx';
import { Badge, Code, projectOf, Time, Words } from './text.tsx';

const TITLES: ReadonlyMap<string, string> = new Map([
  ['round', 'File changes'],
  ['run_shell', 'Command'],
  ['http_request', 'Request'],
  ['connect', 'Connection'],
]);
const BLOCKS = ['command', 'source', 'content', 'stdout', 'stderr', 'body'];

/** An action in full. Nothing that an approval would perform is cut short. */
export function Details({ action, undone }: { action: Inspection; undone?: string | undefined }) {
  const { id, method, session, actor, acting_for, workspace, created_at, confidence, result, diff, hold, git } = action;
  const { name, payload } = hold?.proposed ?? action.intent;
  // The diff shows a parked file's content better than the payload does.
  const isInDiff = hold?.parked && diff?.length && diff.every(({ patch }) => patch) && !name.startsWith('run_');
  const { content: _content, edits: _edits, patch: _patch, ...rest } = payload;
  const { decision, status, reason, rules, error, observed, warnings = [], output, changes } = result;
  const wasMade = method !== 'dryrun' && decision !== 'deny' && ['completed', 'failed', 'interrupted'].includes(status);
  const title = TITLES.get(name) ?? name.replaceAll('_', ' ').replace(/^./, (letter) => letter.toUpperCase());
  return (
    <>
      <div class="row">
        <h1>
          <Words text={workspace ? `${title} in ${projectOf(workspace)}` : title} />
        </h1>
        <Badge word={endingOf(result, method === 'dryrun')} />
        {undone && <Badge word={undone} />}
        <span class="grow" />
        <a class="soft" href={hrefOf(['actions', id])}>
          <Code text={shortId(id)} />
        </a>
      </div>
      <p class="soft">
        <Words text={acting_for ? `${actor} for ${acting_for}` : actor} />
        {workspace && [
          ' in ',
          <Code key="where" text={hold && hold.base !== '.' ? `${workspace}/${hold.base}` : workspace} />,
        ]}
        {session && ' · '}
        {session && <a href={hrefOf(['sessions', session])}>session {shortId(session)}</a>} · <Time at={created_at} />
        {hold && [', expires ', <Time key="expiry" at={hold.expires_at} />]}
      </p>
      <p>
        <Words text={withoutAdvice(reason)} />
      </p>
      <Members of={isInDiff ? rest : payload} />
      <Facts
        of={{
          Rule: rules.length > 0 && !rules.every((rule) => reason.includes(rule)) && <Code text={rules.join(', ')} />,
          Held:
            hold &&
            hold.stopped.length > 1 &&
            hold.stopped.map((effect, at) => (
              <div key={at}>
                <Code text={`${effect.action} ${effect.resource}`} />
              </div>
            )),
          Git: git?.length && <Words text={git.join('; ')} />,
          Confidence: confidence?.toFixed(2),
          Error: error && error.message !== reason && <Words text={`${error.code}: ${error.message}`} />,
          Enforcing:
            observed && observed.decision !== decision && `would ${observed.decision} it (${observed.reason_code})`,
          'Kept in': action.taken_back && <Code text={action.taken_back} />,
          Warnings:
            warnings.length > 0 &&
            warnings.map(({ message }) => (
              <div key={message}>
                <Words text={message} />
              </div>
            )),
        }}
      />
      {changes.length > 0 && (
        <>
          <h2>{wasMade ? 'Changes' : hold ? 'Changes that an approval makes' : 'Changes that were not made'}</h2>
          <ActionDiff action={action} />
        </>
      )}
      {Object.values(output).some(Boolean) && (
        <>
          <h2>Output</h2>
          <Members of={output} />
        </>
      )}
    </>
  );
}

function Members({ of }: { of: Payload }) {
  const shown = Object.entries(of).filter(([, value]) => value !== '' && value !== false && value !== undefined);
  const isLong = ([key, value]: [string, unknown]): boolean =>
    BLOCKS.includes(key) || typeof value === 'object' || /\n|.{80}/.test(String(value));
  const short = shown.filter((member) => !isLong(member));
  return (
    <>
      {shown.filter(isLong).map(([key, value]) => (
        <div key={key}>
          <div class="soft">
            <Words text={key} />
          </div>
          <pre>{typeof value === 'string' ? value.replace(/\n$/, '') : JSON.stringify(value, null, 2)}</pre>
        </div>
      ))}
      {short.length > 0 && (
        <div class="row">
          {short.map(([key, value]) => (
            <span key={key}>
              <span class="soft">
                <Words text={key} />
              </span>{' '}
              <Code text={value} />
            </span>
          ))}
        </div>
      )}
    </>
  );
}
