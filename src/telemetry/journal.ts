import { maskValue } from '../audit/mask.ts';
import { visible } from '../protocol/visible.ts';

export const LOG_LEVELS = ['error', 'info', 'debug'] as const;
type Level = (typeof LOG_LEVELS)[number];

/** The daemon's own output, which is not the audit log. */
export type Journal = (level: Level, message: string, details?: object) => void;

/** One JSON object a line on standard error, or plain words if that is a terminal. */
export function openJournal(upTo: Level): Journal {
  return (level, msg, details) => {
    if (LOG_LEVELS.indexOf(level) > LOG_LEVELS.indexOf(upTo)) return;
    const said = maskValue({ msg, ...details });
    const plain = (): string =>
      `bailiff: ${visible([said.msg, details && JSON.stringify(maskValue(details))].join(' '))}`;
    process.stderr.write(
      `${process.stderr.isTTY ? plain() : JSON.stringify({ time: new Date().toISOString(), level, ...said })}\n`,
    );
  };
}
