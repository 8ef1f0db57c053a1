import * as z from 'zod';

export const providerName = z.string().regex(/^[\w][\w.-]{0,63}$/, 'must be a short name, such as github');

export function isLoopbackName(hostname: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/** Relative to the home. */
const file = z.string().min(1);

const tokenUrl = z.string().refine((text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopbackName(url.hostname));
}, 'must be an https URL, or an http URL on the loopback');

const host = z
  .string()
  .toLowerCase()
  .regex(
    /^((\*\.[\w-]+\.)?[\w-]+(\.[\w-]+)*|\[[\da-f:]+\])(:\d{1,5})?$/,
    'must be a host such as api.example.com or *.example.com, with or without a port',
  );

const provider = z.strictObject({
  client_id: z.string('must be text; put it in quotes').min(1).optional(),
  client_secret: z.string().min(1).optional(),
  client_secret_file: file.optional(),
  token_url: tokenUrl.optional(),
  /** How the client proves itself at `token_url`, in the words of RFC 7591. */
  token_endpoint_auth_method: z.enum(['client_secret_basic', 'client_secret_post']).optional(),
  /** Replaces the built-in list. */
  hosts: z.array(host).optional(),
});

/** The `vault:` key of config.yaml. */
export const vaultSettings = z
  .strictObject({
    key_file: file.optional(),
    providers: z.record(providerName, provider).default(() => ({})),
  })
  .prefault({});

export type VaultSettings = z.infer<typeof vaultSettings>;
export type ProviderSettings = z.infer<typeof provider>;
