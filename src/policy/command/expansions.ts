import type { ParameterExpansionPart, SyntaxNode } from 'unbash';
import { nameAsExpression } from './builtins.ts';
import { readValue } from './words.ts';

const COMPARES_NUMBERS = /^-(?:eq|ne|lt|le|gt|ge)$/;

/** The texts that Bash evaluates as arithmetic in this piece of syntax itself. */
export function arithmeticIn(node: SyntaxNode, source: string): string[] {
  switch (node.type) {
    case 'ArithmeticExpansion':
      return [node.text.slice(1)];
    case 'ArithmeticCommand':
      return [node.body];
    case 'ArithmeticFor':
      return [node.initialize, node.test, node.update].map((part) => (part ? source.slice(part.pos, part.end) : ''));
    case 'TestBinary':
      return COMPARES_NUMBERS.test(node.operator) ? [node.left.text, node.right.text] : [];
    case 'TestUnary':
      return node.operator === '-v' ? [nameAsExpression(readValue(node.operand))] : [];
    case 'Slice':
      return [node.offset.text, node.length?.text ?? ''];
    case 'ArrayValue':
      return node.elements.map(({ text }) => (text.startsWith('[') ? text.slice(0, text.lastIndexOf(']') + 1) : ''));
    case 'ParameterExpansion':
      return arithmeticInParameter(node);
    default:
      return [];
  }
}

function arithmeticInParameter({ index, prefix, parameter, operation }: ParameterExpansionPart): string[] {
  const whole = index?.text === '@' || index?.text === '*';
  // `${!name}` takes the value for a variable's name, subscript and all.
  const indirect = prefix === '!' && !(whole && !operation) && operation?.type !== 'Names';
  return [...(index && !whole ? [index.text] : []), ...(indirect ? [`$${parameter}`] : [])];
}

/** Why this piece of syntax may run something that the reader cannot see. */
export function hiddenIn(node: SyntaxNode, posix: boolean): string | undefined {
  if (node.type === 'Transform' && node.operand.text === 'P') return 'a prompt expansion runs the commands in a value';
  if (node.type === 'Unknown' || holdsUnreadExpansion(node)) return 'this form of expansion is not known';
  if ((node.type === 'CommandExpansion' || node.type === 'ProcessSubstitution') && !node.script) {
    return 'the substitution could not be read';
  }
  return posix && differsInSh(node) ? 'sh may read this otherwise than Bash does. Use bash' : undefined;
}

/** The parser takes a few odd words for plain text, such as `a=($(cmd))x`, which Bash does expand. */
function holdsUnreadExpansion(node: SyntaxNode): boolean {
  if (node.type !== 'Word' || node.parts) return false;
  return /[`'"]|\$[\w({[]|[<>]\(/.test(node.text.replace(/\\./gs, '_'));
}

/** Bash syntax in which a POSIX shell finds other commands, rather than an error. */
function differsInSh(node: SyntaxNode): boolean {
  switch (node.type) {
    case 'TestCommand':
    case 'ArithmeticCommand':
    case 'Coproc':
    case 'Select':
      return true;
    case 'AnsiCQuoted':
      return node.text.includes("\\'");
    case 'ArithmeticExpansion':
      return node.text.startsWith('$[');
    case 'Assignment':
      return node.index !== undefined || node.append === true;
    case 'Command': {
      const both = node.redirects.find(({ operator }) => operator.startsWith('&'));
      return both !== undefined && node.args.some((arg) => arg.pos > both.pos);
    }
    default:
      return false;
  }
}
