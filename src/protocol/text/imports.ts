/** The paths that a file of instructions imports, as in `@~/rules.md`. A space in one has a backslash before it. */
export function importsIn(text: string): string[] {
  const found = [...text.matchAll(/(?<=^|\s)@((?:\\ |\S){1,500})/gm)].map(([, path = '']) =>
    path.replaceAll('\\ ', ' '),
  );
  return [...new Set(found.flatMap((path) => [path, path.replace(/[.,;:)]+$/, '')]))];
}
