// A program, for a mount namespace of its own: extend-folder.mjs FOLDER SOURCE
import { extendFolder } from '#built/adapters/sandbox/monitor/extended-folder.js';
import { loadLibc } from '#built/adapters/system/libc.js';
import { MountCalls } from '#built/adapters/system/mounts.js';

const [folder, source] = process.argv.slice(2);
extendFolder(new MountCalls(loadLibc()), { folder, source });
