import { type KeyObject, sign } from 'node:crypto';
import { readPrivateKey } from '../home/key-file.ts';
import { type Home, privateKeyFile } from '../home/paths.ts';
import type { Signer } from './signer.ts';

const REREAD_MS = 1000;

/** Signs with an actor's key in the home, or with `file`. A key that is rotated is picked up within a second. */
export function keySigner(home: Home, actor: string, file: string = privateKeyFile(home, actor)): Signer {
  let key: KeyObject = readPrivateKey(file);
  let readAt = Date.now();
  return {
    actor,
    sign(text) {
      if (Math.abs(Date.now() - readAt) > REREAD_MS) {
        key = readPrivateKey(file);
        readAt = Date.now();
      }
      return sign(null, Buffer.from(text), key).toString('base64');
    },
  };
}
