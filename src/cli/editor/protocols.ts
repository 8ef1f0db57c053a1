// Tells when a program is about to talk with an editor.
import type { WrapOptions } from '../wrap/open.ts';

/** The Agent Client Protocol, or that of `codex app-server`. */
export type Protocol = 'acp' | 'codex';

const ACP_FLAG = /^--(?:experimental-?)?acp(?:=(?!false$).*)?$/i;
/** With these a host prints something and exits, or serves on a port. */
const OTHER_WORK = /^(?:-h|--help|help|--version|--port|--listen(?!=stdio).*|generate-.*|daemon|proxy)$/;

/** By the arguments. A spelling that this misses is found by `isAcpOpening`, at the cost of a second start. */
export function protocolOf({ host, argv: [, ...args] }: WrapOptions): Protocol | undefined {
  const words = args.join('\0').replace('--listen\0', '--listen=').split('\0');
  if (host === undefined || process.stdin.isTTY) return undefined;
  if (host === 'opencode' && args[0] === 'acp' && !words.includes('--help')) return 'acp';
  if (words.some((word) => OTHER_WORK.test(word))) return undefined;
  if (host === 'codex') return words.includes('app-server') && !words.includes('exec') ? 'codex' : undefined;
  return words.some((word) => ACP_FLAG.test(word)) ? 'acp' : undefined;
}

/** The first request of MCP has the same name, and a date for its version. */
export function isAcpOpening(start: Buffer): boolean {
  const text = start.toString();
  return /"method"\s*:\s*"initialize"/.test(text) && /"protocolVersion"\s*:\s*\d/.test(text);
}
