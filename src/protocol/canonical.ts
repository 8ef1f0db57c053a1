import canonicalize from 'canonicalize';

// The package is CommonJS, and its types describe an ES default export.
const serialize = canonicalize as unknown as (value: unknown) => string;

/** The RFC 8785 form of a JSON value. Throws for a number that is not finite. */
export function canonicalJson(value: unknown): string {
  return serialize(value);
}

/** What a proposal's signature covers: the proposal as sent, less `auth.signature`. */
export function signedText(proposal: { readonly auth: object }): string {
  return canonicalJson({ ...proposal, auth: { ...proposal.auth, signature: undefined } });
}

/** What a `login` signs. No proposal starts like this, so neither signature can stand in for the other. */
export function loginText(challenge: string): string {
  return `bailiff-login:${challenge}`;
}
