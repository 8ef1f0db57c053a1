import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Translation } from '../formats/translation.ts';
import type { Rule } from '../rules/rule.ts';
import type { RuleSpec } from './schema.ts';

export const PRESET_FOLDER = join(dirname(createRequire(import.meta.url).resolve('#package')), 'policies');

export function isPreset(file: string): boolean {
  return dirname(file) === PRESET_FOLDER;
}

export function presetNames(): string[] {
  return readdirSync(PRESET_FOLDER).flatMap((name) => /^(.+)\.yaml$/.exec(name)?.[1] ?? []);
}

/** Nearly every workspace extends the same presets, which would otherwise cost each of them 20 ms and 2 MB. */
export class PresetCache {
  /** By file. An upgrade may change its text. */
  readonly parsed = new Map<string, { readonly text: string; readonly part: Translation }>();
  /** The presets' rules as they are without any exception. */
  readonly compiled = new WeakMap<RuleSpec, Rule[]>();
}
