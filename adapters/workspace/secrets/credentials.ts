// Some settings files hold a credential among lines that tools need. Agents get them with only that blanked. Each line
// is treated by itself and keeps its length, so git sees the same size, and a line cannot be moved to where it shows.
import type { Terms } from '../../../src/policy/verdict.ts';
import { nameOf, parentOf } from '../../paths/names.ts';

/** A larger file is hidden whole. */
export const MAX_SETTINGS_BYTES = 1024 * 1024;

const PACKAGE_SETTINGS = ['.npmrc', '.yarnrc', '.yarnrc.yml'];
const GIT_SETTINGS = /(?:^|\/)[^/]*\.git\/(?:(?:modules|worktrees)\/.+\/)?config(?:\.worktree)?$/;

/** A user's name alone is no secret, unless it is as long as a token. */
const USER_IN_URL = /(?<=:\/\/)(?:[^\s/@:"']*:[^\s/"']+|[^\s/@:"']{20,})(?=@)/g;
const SECRET_KEY = String.raw`(?:_auth|token|password|smtppass|secret|authident|extraheader)(?:"\s+|["']?\s*[=:]\s*)`;
/** In order: what comes before the key, the key with its separator, and the value. */
const SECRET_SETTING = new RegExp(
  String.raw`^(\s*(?:\[[^\]]*\]\s*)?(?:[#;]+\s*)?)((?:[^\s=[#;][^\s=]{0,500}?)??${SECRET_KEY}|(?:helper|key)\s*=\s*(?=.*(?:password=|PRIVATE KEY)))(\S.*?)(?=\r?$)`,
  'is',
);
const FROM_VARIABLE = /^(?:[^:]*:)?["']?\$\{[^}]*\}["']?$/;

/** The file whose `read` rules say whether the credentials in `path` are hidden: a `.netrc` in the same folder. */
export function credentialsGovernedBy(path: string): string | undefined {
  const name = nameOf(path);
  const isSettings = PACKAGE_SETTINGS.includes(name) || (name.startsWith('config') && GIT_SETTINGS.test(path));
  return isSettings ? `${parentOf(path)}/.netrc`.replace(/^\.\//, '') : undefined;
}

/** Working out an action's terms takes time, so they are asked for only where a path needs them. */
export interface HasTerms {
  readonly terms: Pick<Terms, 'hides'>;
}

/** Whether the policy hides the credentials in the file at this path. */
export function hidesCredentialsIn(path: string, action: HasTerms): boolean {
  const governing = credentialsGovernedBy(path);
  return governing !== undefined && action.terms.hides(governing);
}

/**
 * A password in an address becomes stars. A setting that is a secret also becomes a comment, so that none is sent. With
 * `only`, other lines than those stay as they are.
 */
export function withoutCredentials(content: Buffer, only?: ReadonlySet<string>): Buffer {
  return join(linesOf(content).map((line) => (only && !only.has(line) ? line : blank(line))));
}

export function linesWithCredentials(content: Buffer): string[] {
  return linesOf(content).filter((line) => blank(line) !== line);
}

/**
 * Puts the credentials of `real` back into an edited copy of its blanked form. A blanked line that is gone was removed
 * on purpose, except from a package manager's file: those drop every comment when they save it.
 */
export function withCredentials(path: string, edited: Buffer, real: Buffer): Buffer {
  const hidden = linesWithCredentials(real).map((line) => ({ line, blanked: blank(line) }));
  const lines = linesOf(edited).map((line, index, all) => {
    // As the rest of another value, a password could be sent to another host.
    const at = /\\\r?$/.test(all[index - 1] ?? '') ? -1 : hidden.findIndex(({ blanked }) => blanked === line);
    return at < 0 ? line : (hidden.splice(at, 1)[0]?.line ?? line);
  });
  const dropped = nameOf(path) === '.yarnrc.yml' || GIT_SETTINGS.test(path) ? [] : hidden;
  const kept = dropped.filter(({ line }) => SECRET_SETTING.test(line)).map(({ line }) => line);
  if (kept.length > 0) lines.splice(lines.at(-1) === '' ? -1 : lines.length, 0, ...kept);
  return join(lines);
}

function blank(line: string): string {
  const stars = (secret: string) => (FROM_VARIABLE.test(secret) ? secret : '*'.repeat(secret.length));
  const [whole = '', before = '', key = '', value = ''] = SECRET_SETTING.exec(line) ?? [];
  const hidden = stars(value);
  const blanked = hidden === value ? line : `${before}#${key}${hidden.slice(1)}${line.slice(whole.length)}`;
  return blanked.replace(USER_IN_URL, stars);
}

function linesOf(content: Buffer): string[] {
  return content.toString('latin1').split('\n');
}

function join(lines: readonly string[]): Buffer {
  return Buffer.from(lines.join('\n'), 'latin1');
}
