import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { AuditLog } from '../../audit/log.ts';
import type { Home } from '../../home/paths.ts';
import { writePrivateFile } from '../../home/private-file.ts';
import { describeProblem, loadPolicyText } from '../../policy/load/load.ts';
import { isPreset } from '../../policy/load/presets.ts';
import { BailiffError } from '../../protocol/errors.ts';
import type { Store } from '../../store/store.ts';

interface Published {
  readonly text: string;
}

const KIND = 'published-policy';
export const POLICY_NAME = /^[a-z0-9][a-z0-9-]{0,63}$/;

/** This home's copy of a published policy. A workspace uses it like any other policy file. */
export function publishedFile(home: Home, name: string): string {
  return join(home.published, `${name}.yaml`);
}

/** Keeps the home's copies the same as the store's. */
export async function followPublished(store: Store, home: Home): Promise<void> {
  const keep = (name: string, published: Published | undefined): void => {
    const file = publishedFile(home, name);
    if (!POLICY_NAME.test(name) || (published && existsSync(file) && readFileSync(file, 'utf8') === published.text))
      return;
    try {
      if (!published) throw new Error('it was withdrawn');
      writePrivateFile(file, published.text);
      chmodSync(file, 0o400);
    } catch {
      // With no policy everything is denied, which is better than going on under the old one.
      rmSync(file, { force: true });
    }
  };
  store.watch(KIND, keep);
  for (const { id, body } of await store.records<Published>(KIND)) keep(id, body);
}

export async function publish(
  { log, paths }: { readonly log: AuditLog; readonly paths: Home },
  name: string,
  text: string,
  by: string,
): Promise<{ name: string; digest: string }> {
  const loaded = loadPolicyText(text, publishedFile(paths, name));
  if ('problems' in loaded)
    throw new BailiffError('POLICY_INVALID', loaded.problems.slice(0, 5).map(describeProblem).join('; '));
  const { digest, files } = loaded.policy;
  if (!files.slice(1).every(isPreset)) {
    throw new BailiffError(
      'POLICY_INVALID',
      'a published policy can extend only presets, since other machines lack your files',
    );
  }
  await log.append({ type: 'policy.published', by, name, policy_digest: digest }, [
    { kind: KIND, id: name, body: { text } },
  ]);
  return { name, digest };
}
