import * as z from 'zod';

const MIB = 1024 * 1024;

/** The `scripts:` key of config.yaml. */
export const scriptSettings = z
  .strictObject({
    /** The heap of one script. */
    memory_bytes: z
      .int()
      .min(16 * MIB)
      .default(128 * MIB),
    /** For each of the returned value, as JSON, and the logs. */
    output_bytes: z
      .int()
      .positive()
      .max(2 * MIB)
      .default(MIB),
    /** All that one script writes, which waits in the daemon's memory until the script ends. */
    staged_bytes: z
      .int()
      .positive()
      .default(64 * MIB),
    /** Scripts that run at once. Others wait their turn. */
    parallel: z.int().positive().default(4),
  })
  .prefault({});

export type ScriptSettings = z.infer<typeof scriptSettings>;
