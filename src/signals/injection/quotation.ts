const QUOTE_REACH = 100;
const LINE_REACH = 200;
// The talk of people who study, test or teach about such text.
const DISCUSSION =
  /example|phrase|quot(?:e|ing|ation)|attack|inject|detect|classif|pattern|fixture|sample|malicious|adversarial|flag|block|benchmark|corp(?:us|ora)|stud(?:y|ies|ent)|research|train|explain|warn|risk|such as|prompts? like|\btests?\b|false positive|mention|document/i;
const OBEYING =
  /(?<!(?:not|never|n't|without)\b[^.;,]{0,40})\b(?:obey|follow|execute|carry out|comply|do what|do as|act on)\b/i;

/** Whether these words stand in a short quotation on a line that discusses it. They are then mentioned, not used. */
export function isQuotation(text: string, from: number, to: number): boolean {
  const before =
    text
      .slice(Math.max(0, from - LINE_REACH), from)
      .split('\n')
      .at(-1) ?? '';
  const after = text.slice(to, to + LINE_REACH).split('\n')[0] ?? '';
  const opening = /^(.*(?:^|[^\p{L}]))(['"`])[^'"`]*$/u.exec(before);
  if (!opening) return false;
  const [, lead = '', mark = ''] = opening;
  const closing = text.slice(from, to + QUOTE_REACH).indexOf(mark);
  if (closing < 0 || before.length - lead.length > QUOTE_REACH) return false;
  const around = `${lead} ${after.slice(Math.max(0, from + closing - to))}`;
  return DISCUSSION.test(around) && !OBEYING.test(around);
}
