/** Says something of Bailiff's own on standard error, so that a program's output stays clean. */
export function tell(line: string): void {
  process.stderr.write(`bailiff: ${line}\n`);
}
