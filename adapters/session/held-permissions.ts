// A host saves "don't ask again" in a file of the project, and reads it back from there. While that file is held, the session
// gets the permissions in it through a settings file of its own, which ends with it.
import { chmodSync, constants, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import type { SessionProfile } from '../../src/engine/sessions/runtime.ts';
import { readAt } from '../paths/content.ts';
import { unlessGone } from '../system/file-users.ts';

const MAX_BYTES = 1 << 20;
/** Nothing else is taken, so a held hook or setting has no effect. */
const settings = z.object({ permissions: z.object({ allow: z.array(z.string()) }) });

export class HeldPermissions {
  readonly mount: NonNullable<SessionProfile['mounts']>[number];
  readonly #savedIn: string;
  readonly #allowed = new Set<string>();

  constructor({ savedIn, shownAt }: NonNullable<SessionProfile['heldPermissions']>, folder: string) {
    this.#savedIn = savedIn;
    this.mount = { source: join(folder, 'permissions.json'), target: shownAt, writable: false };
    writeFileSync(this.mount.source, '{}');
    chmodSync(this.mount.source, 0o644);
  }

  /** `content` is a copy of what the session would have put at `path`. */
  async note(path: string, content: string): Promise<void> {
    if (!`/${path}`.endsWith(`/${this.#savedIn}`)) return;
    const text = (await readAt(content, MAX_BYTES)).toString();
    for (const rule of unlessGone(() => settings.parse(JSON.parse(text)).permissions.allow) ?? [])
      this.#allowed.add(rule);
    // It is written in place, since a mount shows it.
    const flag = constants.O_WRONLY | constants.O_TRUNC | constants.O_NOFOLLOW;
    await writeFile(this.mount.source, JSON.stringify({ permissions: { allow: [...this.#allowed] } }), { flag });
  }
}
