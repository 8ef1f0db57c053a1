import type { Effect, SimpleCommand } from '../../protocol/effect.ts';
import { fold, type PathName, pathNameOf } from '../../protocol/text/glob.ts';
import { type Endpoint, endpointOf, LOOPBACK_NAMES } from './host-pattern.ts';

/** How the resources of an action are written, and so how patterns read them. */
export type Kind = 'path' | 'command' | 'host' | 'name';

export const BUILT_IN_KINDS: ReadonlyMap<string, Kind> = new Map([
  ['read_file', 'path'],
  ['write_file', 'path'],
  ['delete_file', 'path'],
  ['run_shell', 'command'],
  ['http_request', 'host'],
]);

/** An effect, with its resource cut up once for all the patterns that will look at it. */
export interface Subject {
  readonly effect: Effect;
  readonly kind: Kind;
  /** Every spelling of the resource, folded. */
  readonly folded: string;
  /** The resolved path, then the name that was given, then the file's other names. */
  readonly paths: readonly PathName[];
  /** The host as it was named, then its other names. */
  readonly endpoints: readonly Endpoint[];
  readonly command: SimpleCommand;
}

const UNREAD: SimpleCommand = { words: [], onPath: false, opaque: 'it was not read as a command' };

export function subjectOf(effect: Effect): Subject {
  const { resource, alias, aliases = [], command = UNREAD } = effect;
  const names = alias === undefined ? [resource, ...aliases] : [resource, alias, ...aliases];
  const kind = BUILT_IN_KINDS.get(effect.action) ?? 'name';
  const paths = kind === 'path' ? names.map(pathNameOf) : [];
  const endpoints = kind === 'host' ? namesOf(endpointOf(resource)) : [];
  const spellings = kind === 'host' ? endpoints.map(({ host }) => host) : names;
  return {
    effect,
    kind,
    folded: kind === 'command' ? '' : fold(spellings.join(' ')).trimEnd(),
    paths,
    endpoints,
    command,
  };
}

function namesOf(endpoint: Endpoint): Endpoint[] {
  if (!LOOPBACK_NAMES.includes(endpoint.host)) return [endpoint];
  return [endpoint, ...LOOPBACK_NAMES.map((host) => ({ host, port: endpoint.port }))];
}
