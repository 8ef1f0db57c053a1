import { constants } from 'node:fs';
import { chmod, chown, mkdir, open, readlink, utimes, writeFile } from 'node:fs/promises';
import { copyContent } from '../../paths/copy-content.ts';
import { decodeName, encodeName } from '../../paths/names.ts';
import { withoutCredentials } from '../../workspace/secrets/credentials.ts';
import { readSettings } from '../../workspace/secrets/settings-files.ts';
import { standInFor } from '../../workspace/secrets/stand-in.ts';
import { isFolder, type Layer, type SeenEntry } from './layer.ts';
import type { Account } from './machine.ts';

export interface StandIn extends SeenEntry {
  readonly content: Buffer;
}

export function needsStandIns({ secrets, blanked, copies }: Layer): boolean {
  return secrets.length + blanked.length + copies.length > 0;
}

/** What a sandbox reads in place of each file that is hidden, whole or in part. */
export function standInsOf({ folder, secrets, blanked }: Layer): StandIn[] {
  const settingsAt = (path: string) => withoutCredentials(readSettings(`${folder}/${path}`) ?? Buffer.alloc(0));
  return [
    ...secrets.map((secret) => ({ ...secret, content: standInFor(folder, secret) })),
    ...blanked.map((file) => ({ ...file, content: settingsAt(file.path) })),
  ];
}

/**
 * Fills `target`, which the overlay lays over the workspace. A secret's stand-in holds nothing secret, and can be
 * written, moved and deleted: such a change then arrives in the changeset, and is judged.
 */
export async function makeStandIns(layer: Layer, target: string, owner: Account | undefined): Promise<void> {
  const placeOf = ({ path }: SeenEntry) => encodeName(`${target}/${path}`);
  const finish = async (entry: SeenEntry, mode: number) => {
    const { modifiedAt } = entry;
    if (modifiedAt !== undefined) await utimes(placeOf(entry), new Date(), String(modifiedAt / 1000));
    if (owner) await chown(placeOf(entry), owner.uid, owner.gid);
    await chmod(placeOf(entry), mode);
  };
  const folders = [...layer.parents, ...layer.copies.filter(isFolder)].sort((a, b) => a.path.length - b.path.length);

  await mkdir(target);
  for (const folder of folders) await mkdir(placeOf(folder), { recursive: true });
  for (const secret of standInsOf(layer)) {
    await writeFile(placeOf(secret), secret.content);
    await finish(secret, secret.mode & 0o777);
  }
  for (const file of layer.copies.filter(
    (each) => !isFolder(each) && !layer.blanked.some(({ path }) => path === each.path),
  )) {
    if (await copy(`${layer.folder}/${file.path}`, file, placeOf(file))) await finish(file, file.mode & 0o777);
  }
  for (const folder of folders.reverse()) await finish(folder, folder.mode & 0o7777);
}

/** False if the file is no longer the one that was seen. A link swapped in must not bring a file of the host inside. */
async function copy(source: string, { inode }: SeenEntry, target: string | Buffer): Promise<boolean> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file = await open(encodeName(source), flags).catch(() => undefined);
  if (!file) return false;
  try {
    const opened = `/proc/self/fd/${file.fd}`;
    if (decodeName(await readlink(opened, 'buffer')) !== source || (await file.stat()).ino !== inode) return false;
    await copyContent(file.fd, target);
    // Newer versions of Node.js give a copy its original's owner, which is what this one must not have.
    await chown(target, process.geteuid?.() ?? -1, process.getegid?.() ?? -1);
    return true;
  } finally {
    await file.close();
  }
}
