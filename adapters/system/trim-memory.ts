import { loadLibc, type SystemCall } from './libc.ts';

/** Less than this is not worth a search of the heap. */
const MIN_CHANGE_BYTES = 1 << 20;

/** Gives a function that hands freed memory back to the system. The GNU C library keeps all but the top of its heap. */
export function memoryTrimmer(): () => void {
  let trim: SystemCall | undefined;
  let trimmedTo = 0;
  return () => {
    if (Math.abs(process.memoryUsage.rss() - trimmedTo) < MIN_CHANGE_BYTES) return;
    try {
      trim ??= loadLibc().declare('int malloc_trim(size_t)');
      trim(0);
    } catch {
      // Another C library has no such call.
    }
    trimmedTo = process.memoryUsage.rss();
  };
}
