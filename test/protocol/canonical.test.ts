import canonicalize from 'canonicalize';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { canonicalJson } from '../../src/protocol/canonical.ts';

test("canonical JSON is that of RFC 8785's reference implementation", () => {
  const key = fc.oneof(fc.string({ unit: 'binary' }), fc.nat(20).map(String), fc.constant('__proto__'));
  const value = fc.jsonValue({ stringUnit: 'binary' });
  fc.assert(
    fc.property(fc.oneof(value, fc.dictionary(key, value)), (given) => {
      const parsed = JSON.parse(JSON.stringify(given));
      expect(canonicalJson(parsed)).toBe(canonicalize(parsed));
    }),
    { numRuns: 3000, seed: 1 },
  );
});
