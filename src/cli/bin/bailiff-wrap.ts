#!/usr/bin/env node
process.argv.splice(2, 0, 'launch');
await import('../main.ts');
