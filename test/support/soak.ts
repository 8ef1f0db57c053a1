/** A fault test's size: a quick one in `npm test`, and a long one in `npm run soak`. */
export function sized(quick, long) {
  return process.env.SOAK ? long : quick;
}

/** Numbers in [0, 1) that repeat from run to run. `SEED` chooses others. */
export function seeded() {
  let state = Number(process.env.SEED ?? 1);
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}
