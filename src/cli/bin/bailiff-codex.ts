#!/usr/bin/env node
process.argv.splice(2, 0, 'launch', 'codex');
await import('../main.ts');
