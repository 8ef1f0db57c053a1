const SECRET_NAME =
  /(?:^|_)(?:API_?KEY|KEYS?|TOKENS?|SECRETS?|PASS(?:WORD|WD|PHRASE)?|PWD|CREDENTIALS?|CREDS|AUTH|COOKIE|DSN|PAT|JWT|BEARER|WEBHOOK|PRIVATE)(?:_|$)|(?:KEY|TOKEN|SECRET|PASSWORD|PASSWD)$|^(?:BW|OP)_SESSION/i;

/** Whether a variable's name says that it holds a secret. */
export function hasSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}
