// What a session is never shown of the user's own files, whoever asks for it.
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Terms } from '../../../src/policy/verdict.ts';

/** Wherever they lie, since people keep them among their dotfiles too. */
const STORES = new RegExp(
  [
    '/\\.(?:ssh|aws|gnupg|azure|kube|docker|password-store|pki|mozilla|thunderbird)(?:/|$)',
    '/\\.?(?:config|local/share)/(?:gh|hub|glab-cli|gcloud|op|rclone|keyrings|kwalletd|google-chrome|chromium|BraveSoftware|sops)(?:/|$)',
    '/\\.?(?:netrc|npmrc|pypirc|pgpass|git-credentials|vault-token|claude\\.json|(?:ba|z|fi)sh_history)$',
    '/\\.(?:env(?:\\.(?!example|sample)[^/]*)?|secrets?|tokens?|\\w+_history)$',
    '/\\.?(?:credentials|secrets?|tokens?|auth|oauth_creds|mcp-auth|mcp-oauth-tokens)\\.(?:json|ya?ml|toml|ini|txt)$|/credentials$',
    '/id_(?:rsa|dsa|ecdsa|ed25519)\\w*$|\\.(?:pem|key|p12|pfx|jks|kdbx|gpg|age|tfstate)$',
  ].join('|'),
);
const PACKAGES = /\/(?:node_modules|site-packages)\//;

/** `path` is absolute. The workspace's own rules on reading count too, as if `top` were its root. */
export function isCredential(path: string, terms: Pick<Terms, 'hides'>, top = dirname(path)): boolean {
  const inside = path.slice(top.length).replace(/^\//, '');
  return (STORES.test(path) && !PACKAGES.test(path)) || (inside !== '' && terms.hides(inside));
}

export interface Walked {
  readonly files: string[];
  readonly links: string[];
  /** Credentials and sockets, and whatever `isClosed` names. */
  readonly hidden: { readonly path: string; readonly isFolder: boolean }[];
}

/** Sorts what is in a folder. Undefined if it has more than `most` entries, outside git's objects and installed packages. */
export function walk(top: string, isClosed: (path: string) => boolean, most: number): Walked | undefined {
  const found: Walked = { files: [], links: [], hidden: [] };
  const folders = [top];
  let count = 0;
  for (const folder of folders) {
    for (const entry of entriesOf(folder)) {
      const [path, isFolder] = [join(folder, entry.name), entry.isDirectory()];
      if (++count > most) return undefined;
      if (entry.isSymbolicLink()) found.links.push(path);
      else if (isClosed(path) || !(isFolder || entry.isFile())) found.hidden.push({ path, isFolder });
      else if (!isFolder) found.files.push(path);
      else if (!/\/(?:node_modules|site-packages|\.git\/objects)$/.test(path)) folders.push(path);
    }
  }
  return found;
}

function entriesOf(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    // What the user cannot list, their session cannot either.
    return [];
  }
}
