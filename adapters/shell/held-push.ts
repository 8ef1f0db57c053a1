import { join } from 'node:path';
import type { Mandate } from '../../src/engine/adapter.ts';
import type { Terms } from '../../src/policy/verdict.ts';
import type { Effect } from '../../src/protocol/effect.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { describePreview, hasPush, type PreviewedPush, previewPushes } from '../git/preview.ts';
import { ApprovedLine } from '../network/approved-line.ts';
import type { Gateways } from '../network/gateways.ts';
import type { SandboxPool } from '../sandbox/pool.ts';

const TRY_OUT_MS = 30_000;
const MAX_REPORT_BYTES = 4 * 1024 * 1024;

export interface LineReview {
  /** What the line would push. Where that cannot be told, the push is held again when it is made. */
  describe(): Promise<string | undefined>;
  /** Undefined unless a person approved the line. */
  approved(mandate: Mandate): ApprovedLine | undefined;
}

/** The line starts in `scope.base`. */
export function reviewOf(
  deps: { pool: SandboxPool; gateways: Gateways },
  scope: Scope,
  caller: Mandate['caller'] | undefined,
  effects: readonly Effect[],
): LineReview {
  let pushes: PreviewedPush[] = [];

  async function tryOut(source: string, terms: Terms): Promise<string> {
    const provisions = await deps.gateways.provide(scope, terms);
    const sandbox = await deps.pool.take({ scope, terms, provisions, dryRun: true, background: false });
    const timer = setTimeout(() => void sandbox.end(), TRY_OUT_MS);
    try {
      await sandbox.ready;
      const chunks: Buffer[] = [];
      let bytes = 0;
      const stdout = (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes <= MAX_REPORT_BYTES) chunks.push(Buffer.from(chunk));
      };
      const code = await sandbox.run(
        { source, folder: join(scope.workspace.root, scope.base) },
        { stdout, stderr: () => {} },
      );
      return code === 0 && bytes <= MAX_REPORT_BYTES ? Buffer.concat(chunks).toString() : '';
    } finally {
      clearTimeout(timer);
      deps.pool.release(sandbox);
    }
  }

  return {
    async describe() {
      if (!caller?.credential || !hasPush(effects)) return undefined;
      const now = {
        credential: caller.credential,
        workspace: scope.workspace.root,
        created_at: new Date().toISOString(),
      };
      const terms = deps.gateways.termsOf({ ...now, ...caller });
      if (!terms) return undefined;
      pushes = await previewPushes(scope, effects, (source) => tryOut(source, terms)).catch(() => []);
      return describePreview(pushes);
    },
    approved: (mandate) => (mandate.approved ? new ApprovedLine(effects, pushes) : undefined),
  };
}
