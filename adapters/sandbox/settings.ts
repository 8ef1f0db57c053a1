import * as z from 'zod';

const MIB = 1024 * 1024;
const GIB = 1024 * MIB;

const amount = (fallback: number) => z.int().positive().default(fallback);
const folders = z
  .array(z.string().regex(/^(\/|~\/)[^\0]+$/, 'must be a folder that starts with / or ~/'))
  .default(() => []);

/** The `sandbox:` key of config.yaml. */
export const sandboxSettings = z
  .strictObject({
    /** Further folders of the host that commands may read. */
    read_only: folders,
    /** Paths in the sandbox, such as `~/.npm`, whose content lasts between the commands of one workspace. */
    caches: folders,
    /** A cgroup under which each command gets its own. By default the daemon's, if that is delegated to it. */
    cgroup: z.string().startsWith('/').optional(),
    limits: z
      .strictObject({
        cpu_seconds: amount(3600),
        memory_bytes: amount(8 * GIB),
        processes: amount(1024),
        staged_bytes: amount(4 * GIB),
        /** For each of `/tmp`, the home folder and `/dev/shm`, which live in memory. */
        scratch_bytes: amount(2 * GIB),
        /** The home that the sessions of one workspace share, with what they changed in the user's caches. */
        home_bytes: amount(16 * GIB),
        /** How much of each of stdout and stderr a result keeps. */
        output_bytes: amount(MIB),
        /** A command that prints more than this is ended, unless it runs in the background. */
        flood_bytes: amount(GIB),
      })
      .prefault({}),
  })
  .prefault({});

export type SandboxSettings = z.infer<typeof sandboxSettings>;
export type Limits = SandboxSettings['limits'];
