import { loadLibc, type SystemCall } from './libc.ts';

/** Less than this is not worth a search of the heap. */
const MIN_CHANGE_BYTES = 1 << 20;
const [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD] = [-1, -3];

/**
 * Gives a function that hands freed memory back to the system. It cannot reach the ends of other threads' heaps, where the
 * GNU C library keeps megabytes once a large block has been freed. So call this early, since it also limits what is kept there.
 */
export function memoryTrimmer(): () => void {
  let trim: SystemCall;
  try {
    const libc = loadLibc();
    trim = libc.declare('int malloc_trim(size_t)');
    const setOption = libc.declare('int mallopt(int, int)');
    setOption(M_TRIM_THRESHOLD, 128 << 10);
    // The first setting also stops this one from growing by itself, and a new mapping for each large message is slow.
    setOption(M_MMAP_THRESHOLD, 8 << 20);
  } catch {
    // Another C library has no such calls.
    return () => {};
  }
  let trimmedTo = 0;
  return () => {
    if (Math.abs(process.memoryUsage.rss() - trimmedTo) < MIN_CHANGE_BYTES) return;
    trim(0);
    trimmedTo = process.memoryUsage.rss();
  };
}
