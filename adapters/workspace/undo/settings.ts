import * as z from 'zod';

/** The `undo:` key of config.yaml. */
export const undoSettings = z
  .strictObject({
    max_mb: z.number().nonnegative().default(1024),
    max_days: z.number().nonnegative().default(7),
  })
  .prefault({});

export type UndoSettings = z.infer<typeof undoSettings>;
