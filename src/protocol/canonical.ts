const PLAIN = /^[ !#-[\]-~]*$/;

/**
 * The RFC 8785 form of a JSON value. Throws for a number that is not finite. It runs three times for each decision,
 * so it is written out here, and tested against the reference package.
 */
export function canonicalJson(value: unknown): string {
  if (typeof value === 'string') return PLAIN.test(value) ? `"${value}"` : JSON.stringify(value);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error('JSON has no such number');
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null';
  let text = '';
  if (Array.isArray(value)) {
    for (const item of value) text += (text && ',') + canonicalJson(item);
    return `[${text}]`;
  }
  for (const key of Object.keys(value).sort()) {
    const member = (value as Record<string, unknown>)[key];
    if (member !== undefined) text += `${text && ','}${canonicalJson(key)}:${canonicalJson(member)}`;
  }
  return `{${text}}`;
}

/** What a proposal's signature covers: the proposal as sent, less `auth.signature`. */
export function signedText(proposal: { readonly auth: object }): string {
  return canonicalJson({ ...proposal, auth: { ...proposal.auth, signature: undefined } });
}

/** What a `login` signs. No proposal starts like this, so neither signature can stand in for the other. */
export function loginText(challenge: string): string {
  return `bailiff-login:${challenge}`;
}
