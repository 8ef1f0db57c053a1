// biome-ignore-all lint/suspicious/noControlCharactersInRegex: the only controls in these lines are Bailiff's own colours

/**
 * Breaks a line into rows, and cuts nothing off. Terminals disagree on the width of rare characters, so each that could
 * take two cells is given two, and no text can push the end of its line out of sight.
 */
export function rowsOf(line: string, columns: number): string[] {
  const rows: string[] = [];
  let [row, width, colours] = ['', 0, ''];
  for (const [piece] of line.replaceAll('\t', '    ').matchAll(/\x1b\[[\d;]*m|./gsu)) {
    const cells = piece[0] === '\x1b' ? 0 : widthOf(piece);
    if (width + cells > columns) {
      rows.push(row);
      [row, width] = [colours, 0];
    }
    if (cells === 0) colours += piece;
    [row, width] = [row + piece, width + cells];
  }
  return [...rows, row];
}

/** As `rowsOf`, but it breaks between the choices of a line, which two spaces part. */
export function rowsOfChoices(line: string, columns: number): string[] {
  const rows: string[] = [];
  for (const choice of line.split(/ {2}(?=\[)/)) {
    const joined = rows.length > 0 && rowsOf(`${rows.at(-1)}  ${choice}`, columns);
    if (joined && joined.length === 1) rows.splice(-1, 1, ...joined);
    else rows.push(...rowsOf(choice, columns));
  }
  return rows;
}

/** The end of a text that fits, since a path or an address is best known by that. */
export function endThatFits(text: string, columns: number): string {
  const characters = [...text];
  let [start, width] = [characters.length, 0];
  while (start > 0 && width + widthOf(characters[start - 1] ?? '') <= columns)
    width += widthOf(characters[--start] ?? '');
  return start === 0 ? text : `…${characters.slice(start + 1).join('')}`;
}

function widthOf(character: string): number {
  return character < '\x7f' ? 1 : 2;
}
