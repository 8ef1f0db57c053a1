import type { Command } from 'commander';
import { define as defineAccept } from './accept.ts';
import { define as defineExport } from './export.ts';
import { define as defineTail } from './tail.ts';
import { define as defineVerify } from './verify.ts';

export function define(audit: Command): void {
  defineTail(audit.command('tail'));
  defineExport(audit.command('export'));
  defineVerify(audit.command('verify'));
  defineAccept(audit.command('accept'));
}
