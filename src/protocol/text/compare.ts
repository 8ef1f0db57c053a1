/** Orders by code unit, which suits ids and ISO times. `localeCompare` would first load a collator, in 12 ms and some megabytes. */
export function compareText(one: string, other: string): number {
  return one < other ? -1 : Number(one > other);
}
