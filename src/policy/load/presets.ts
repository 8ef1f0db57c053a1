import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export function presetFolder(): string {
  return join(dirname(createRequire(import.meta.url).resolve('#package')), 'policies');
}

export function isPreset(file: string): boolean {
  return dirname(file) === presetFolder();
}

export function presetNames(): string[] {
  return readdirSync(presetFolder()).flatMap((name) => /^(.+)\.yaml$/.exec(name)?.[1] ?? []);
}
