import { createRequire } from 'node:module';
import { encodeName } from './names.ts';
import type { Address } from './walker.ts';

type Library = typeof import('@napi-rs/xattr');

const require = createRequire(import.meta.url);
const LIBRARY = require.resolve('@napi-rs/xattr');

/** An overlay's own marks, and what vouches for a file's content or gives it privileges. */
const NOT_CARRIED = /^(?:(?:user|trusted)\.overlay\.|security\.(?:capability|ima|evm)$)/;

/**
 * Gives `to` each extended attribute of `from` that it lacks, the access lists among them, and says whether there was
 * one. `to` must be writable by its owner. An access list sets the mode too, so the caller sets that afterwards.
 */
export function copyAttributes(from: Address, to: Address, beforehand?: () => void): boolean {
  // The library takes only UTF-8 names.
  if (typeof encodeName(from) !== 'string' || typeof encodeName(to) !== 'string') return false;
  // A native module, so it is loaded only where a file is copied or replaced. `require` searches the disk at each call.
  const library: Library = require.cache[LIBRARY]?.exports ?? require(LIBRARY);
  const carried = namesOf(library, from).filter((name) => !NOT_CARRIED.test(name));
  const present = carried.length > 0 ? namesOf(library, to) : [];
  const missing = carried.filter((name) => !present.includes(name));
  if (missing.length === 0) return false;
  beforehand?.();
  // An access list may take away the leave to set the others, so `system.` goes after `user.`.
  for (const name of missing.sort().reverse()) {
    const value = library.getAttributeSync(from, name);
    try {
      if (value) library.setAttributeSync(to, name, value);
    } catch (error) {
      // The filesystem has no such attributes, or only root may set this one.
      if (!/not supported|not permitted|permission denied/i.test(String(error))) throw error;
    }
  }
  return true;
}

function namesOf(library: Library, address: Address): string[] {
  try {
    return library.listAttributesSync(address);
  } catch {
    return [];
  }
}
