import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { createSecureContext, type SecureContext } from 'node:tls';
import { runSystemTool } from '../paths/system-tool.ts';

/** Lets the daemon answer a sandbox in the name of a few hosts, so that it can add a token to what is asked of them. */
export interface StandInCertificate {
  readonly hosts: readonly string[];
  /** What the sandbox is to trust. Its key is gone, so it can vouch for no other host. */
  readonly authority: string;
  readonly context: SecureContext;
}

/** How the daemon ends one sandbox's TLS, and checks the servers in that sandbox's place. */
export interface Interception {
  readonly certificate?: StandInCertificate | undefined;
  upstream(): SecureContext;
}

/** Undefined without the `openssl` program. `parent` is a folder of Bailiff's own. */
export async function makeCertificate(
  hosts: readonly string[],
  parent: string,
): Promise<StandInCertificate | undefined> {
  const folder = await mkdtemp(join(parent, 'certificate-'));
  const [settings = '', authority = '', authorityKey = '', request = '', key = ''] = [
    'settings',
    'a.pem',
    'a.key',
    'request',
    'key',
  ].map((name) => join(folder, name));
  const fresh = ['req', '-config', settings, '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];
  const days = ['-days', '397'];
  try {
    await writeFile(settings, settingsFor(hosts));
    const openssl = (...args: string[]) => runSystemTool('openssl', args, { timeoutMs: 30_000 });
    await Promise.all([
      openssl(
        ...fresh,
        '-x509',
        ...days,
        '-extensions',
        'authority',
        '-subj',
        '/CN=Bailiff',
        '-keyout',
        authorityKey,
        '-out',
        authority,
      ),
      openssl(...fresh, '-subj', '/CN=Bailiff gateway', '-keyout', key, '-out', request),
    ]);
    const signer = ['-CA', authority, '-CAkey', authorityKey, '-set_serial', '2'];
    const cert = await openssl(
      'x509',
      '-req',
      '-in',
      request,
      ...signer,
      ...days,
      '-extfile',
      settings,
      '-extensions',
      'server',
    );
    if (!cert) return undefined;
    const context = createSecureContext({ cert, key: await readFile(key) });
    return { hosts, authority: await readFile(authority, 'utf8'), context };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function settingsFor(named: readonly string[]): string {
  // Through a proxy, npm checks the certificate of a bare address against the proxy's own name.
  const hosts = named.some((host) => isIP(host)) ? [...new Set([...named, 'localhost', '127.0.0.1'])] : named;
  return `[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
basicConstraints = CA:false
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
subjectAltName = ${hosts.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(', ')}
`;
}
