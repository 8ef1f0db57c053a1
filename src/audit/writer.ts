import { type KeyObject, randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newPrivateKey, publicPem, readPrivateKey } from '../home/key-file.ts';
import type { Home } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { BailiffError } from '../protocol/errors.ts';
import { writeAnchor } from './anchor.ts';
import { checkpointSigner, origin } from './chain.ts';

/** A home as the author of one chain. */
export interface Writer {
  readonly chain: string;
  readonly key: KeyObject;
}

export function readWriter(home: Home): Writer {
  if (!existsSync(home.id)) throw new BailiffError('NO_HOME', `${home.folder} is not set up; run \`bailiff init\``);
  return { chain: readFileSync(home.id, 'utf8').trim(), key: readPrivateKey(home.auditKey) };
}

/** Gives a new home its chain and key. The id is written last, so a crash partway only starts over. */
export function ensureWriter(home: Home): Writer {
  if (!existsSync(home.id)) {
    const chain = randomUUID();
    if (!existsSync(home.auditKey)) writePrivateFile(home.auditKey, newPrivateKey().pem);
    const key = readPrivateKey(home.auditKey);
    writePrivateFile(join(home.auditKey, '..', 'public.pem'), publicPem(key));
    writeAnchor(home, checkpointSigner(key)(origin(chain)));
    writePrivateFile(home.id, `${chain}\n`);
  }
  return readWriter(home);
}
