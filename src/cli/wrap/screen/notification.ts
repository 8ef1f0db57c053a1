/** The bell, and a notification in the form that this terminal is known by. `text` has no controls. */
export function notification(
  text: string,
  { TERM = '', TERM_PROGRAM = '', VTE_VERSION, TMUX }: NodeJS.ProcessEnv,
): string {
  const isTitled = VTE_VERSION !== undefined || /^(?:foot|rxvt)/.test(TERM) || TERM_PROGRAM === 'WezTerm';
  const notice = isTitled ? `\x1b]777;notify;Bailiff;${text.replaceAll(';', ',')}\x07` : `\x1b]9;${text}\x07`;
  // tmux drops the first form, and passes the second on if `allow-passthrough` is set.
  return `\x07${notice}${TMUX ? `\x1bPtmux;\x1b${notice}\x1b\\` : ''}`;
}
