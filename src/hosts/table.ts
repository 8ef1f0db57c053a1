import { copilot } from './copilot.ts';
import type { Host } from './host.ts';
import { qwen } from './qwen.ts';
import { claude } from './tools/claude.ts';
import { codex } from './tools/codex.ts';
import { gemini } from './tools/gemini.ts';
import { opencode } from './tools/opencode.ts';

export const HOSTS: ReadonlyMap<string, Host> = new Map(
  [claude, codex, gemini, opencode, copilot, qwen].map((it) => [it.name, it]),
);
