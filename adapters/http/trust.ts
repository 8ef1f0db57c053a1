import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import type { Environment } from './upstream.ts';

/** Where Debian, Fedora, SUSE and Alpine keep the certificates that the machine trusts. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The variables by which programs are told of other certificates to trust. */
export const TRUST_VARIABLES = [
  'SSL_CERT_FILE',
  'NODE_EXTRA_CA_CERTS',
  'REQUESTS_CA_BUNDLE',
  'CURL_CA_BUNDLE',
  'PIP_CERT',
  'CARGO_HTTP_CAINFO',
  'CODEX_CA_CERTIFICATE',
];

/** What the user's own tools would trust: the machine's certificates, and those in the files that their settings name. */
export function trustedRoots(env: Environment, files: readonly (string | undefined)[] = []): string[] {
  const system = SYSTEM_BUNDLES.map(certificatesIn).find((found) => found.length > 0) ?? rootCertificates;
  const named = new Set([...TRUST_VARIABLES.map((name) => env[name]), ...files]);
  return [...new Set([...system, ...[...named].flatMap((file) => (file ? certificatesIn(file) : []))])];
}

/** Only the certificates: such a file may hold a key too. */
export function certificatesIn(file: string): string[] {
  try {
    return readFileSync(file, 'latin1').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  } catch {
    return [];
  }
}
