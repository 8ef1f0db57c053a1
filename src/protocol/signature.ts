/** The 64 bytes of an Ed25519 signature. Only one spelling is taken, so that no changed character goes unnoticed. */
export function decodeSignature(base64: unknown): Buffer | undefined {
  return typeof base64 === 'string' && /^[A-Za-z0-9+/]{85}[AQgw]==$/.test(base64)
    ? Buffer.from(base64, 'base64')
    : undefined;
}
