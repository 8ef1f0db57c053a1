/** Commands that print nothing but numbers. */
const COUNTER =
  /^(?:wc -[lcwm]+(?: ?< ?(?:[\w./-]+|"?\$\w+"?))?|grep -[EFivw]*c[EFivw]*(?: (?:[\w.^]+|'[^']*'|"[^"$`]*"))(?: [\w./][\w./-]*)?|date(?: -u)? ['"]?\+(?:%[sNYmdHMSjuw]|%[369]N)+['"]?|nproc|id -[ug]|stat -c ?['"]?%[sYXZ]['"]? (?:[\w./][\w./-]*|"\$\w+")|seq(?: (?:-?\d+|"?\$\{?\w+\}?"?)){1,3})$/;
export const COUNTERS: ReadonlySet<string> = new Set(['wc', 'grep', 'date', 'nproc', 'id', 'stat', 'seq']);

const MAX_LENGTH = 2000;
/** Stands for an expansion that has been accounted for. */
const FILLED = '\u00a7';

/**
 * The variables whose values Bash evaluates along with this text, when it takes the text for arithmetic. A value such
 * as `a[$(cmd)]` would run a command. Undefined if the text itself may do so.
 */
export function variablesEvaluated(text: string): string[] | undefined {
  if (text.length > MAX_LENGTH || text.includes(FILLED) || /^~|\[.*~/s.test(text)) return undefined;
  const names: string[] = [];
  const rest = text
    .replace(/\$\((?!\()([^()]*)\)|`([^`]*)`/g, (whole, modern?: string, old?: string) =>
      printsNumbers(modern ?? old ?? '') ? FILLED : whole,
    )
    .replace(/\$[?$#!]|\$\{#\w*(?:\[[@*]\])?\}|\{-?\d+\.\.-?\d+(?:\.\.\d+)?\}/g, FILLED)
    .replace(/\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)(?:\[([\w$@*+ -]+)\])?(?::?-\d+)?\}/g, (_, bare, braced, index) => {
      names.push(bare ?? braced);
      return index ? `${FILLED}[${index.replace(/\$(?=[A-Za-z_])|@/g, ' ')}]` : FILLED;
    })
    .replace(/\$(?=\(\(|\[)/g, FILLED)
    .replace(/["']/g, '');
  // Text beside an expansion could complete the name of another variable.
  if (/[^\w\s\u00a7+\-*/%<>=!&|^~?:,.;()[\]#]|[\w\u00a7]\u00a7|\u00a7\w/.test(rest)) return undefined;
  return [...names, ...(rest.match(/(?<![\w#])[A-Za-z_]\w*/g) ?? [])];
}

function printsNumbers(line: string): boolean {
  const plain = line.replaceAll(' 2>/dev/null', '');
  if (/[;&\n#>]|\|\||\\\|/.test(plain)) return false;
  return COUNTER.test(plain.slice(plain.lastIndexOf('|') + 1).trim());
}
