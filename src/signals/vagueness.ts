import type { Payload } from '../protocol/result.ts';

const VAGUE =
  /\b(?:if (?:possible|you (?:can|like|want))|roughly|maybe|perhaps|possibly|somehow|sort of|whatever (?:you|seems|works)|as (?:you see fit|needed|appropriate)|(?:when|where) appropriate|(?:use )?your (?:best |own )?(?:judge?ment|discretion)|or (?:so|something)$|up to you)|가능하면|적당히|대충|알아서|적절히|웬만하면/i;

/** The words that leave an instruction open, if any do. Neither member can mask the other. */
export function vaguenessOf({ instruction, description }: Payload): string | undefined {
  const texts = [instruction, description].filter((text) => typeof text === 'string');
  return texts.map((text) => VAGUE.exec(text.replace(/\s+/g, ' '))?.[0]).find(Boolean);
}
