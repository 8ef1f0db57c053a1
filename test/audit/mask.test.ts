import { expect, test } from 'vitest';
import { maskText, maskValue } from '../../src/audit/mask.ts';

const SECRET = 'Zx81Qm47Lp02Vt93Hd65Kw';

test.each([
  `git clone https://ghp_${SECRET}@example.com/r`,
  `export KEY=sk-ant-api03-${SECRET}`,
  `curl -H "Authorization: Bearer ${SECRET}" example.com`,
  `psql postgres://app:${SECRET}@db/app`,
  `AWS_SECRET_ACCESS_KEY=${SECRET} aws s3 ls`,
  `mysql --password ${SECRET}`,
  `DB_PASSWORD='${SECRET} and more' run`,
  `curl -d '{"api_key": "${SECRET}"}'`,
  `echo eyJhbGciOiJIUzI1NiJ9.eyJ${SECRET}.sig`,
  `-----BEGIN PRIVATE KEY-----\n${SECRET}\n-----END PRIVATE KEY-----`,
])('the token in %s is masked', (text) => {
  expect(maskText(text)).toContain('[masked]');
  expect(maskText(text)).not.toContain(SECRET);
});

test.each([
  'git checkout 3f786850e387550fdab836ed7e6dc881de23001b',
  'cat src/tokens.ts docs/task-management-overview.md',
  'TOKEN=$(cat file); echo "$TOKEN"',
  'rule secrets denies reading .env',
])('%s is left alone', (text) => {
  expect(maskText(text)).toBe(text);
});

test('masking cannot hide the command that follows a secret', () => {
  expect(maskText(`TOKEN=${SECRET};rm -rf src`)).toBe('TOKEN=[masked];rm -rf src');
});

test('a value is masked by key, bounded in size, and well formed', () => {
  const many = Array.from({ length: 5000 }, () => 'y'.repeat(20_000));
  const masked = maskValue({ payload: { password: 'hunter2', half: '\ud800', many }, decision: 'deny', rules: ['a'] });
  expect(masked).toMatchObject({ payload: { password: '[masked]', half: '\ufffd' }, decision: 'deny', rules: ['a'] });
  expect(JSON.stringify(masked).length).toBeLessThan(250_000);
});
