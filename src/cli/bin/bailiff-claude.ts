#!/usr/bin/env node
process.argv.splice(2, 0, 'launch', 'claude');
await import('../main.ts');
