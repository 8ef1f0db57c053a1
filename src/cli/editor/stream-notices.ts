// An SDK or an extension reads Claude Code's messages, and hides standard error. So a hold is told as one of those messages.
// It is not asked there, since a program may answer every question with yes.
import { randomUUID } from 'node:crypto';
import { Transform } from 'node:stream';
import type { Attention } from '../../engine/sessions/holds.ts';
import { visible } from '../../protocol/visible.ts';
import type { Connection } from '../invocation.ts';

/** Passes the program's output on, and adds its own lines between the program's. */
export function withHoldNotices(connection: Connection, id: string): Transform {
  const [told, unsent] = [new Set<string>(), [] as string[]];
  let [conversation, isBetweenLines] = ['', true];
  const send = () => {
    for (const content of isBetweenLines && conversation && !stream.writableEnded ? unsent.splice(0) : []) {
      const notice = { type: 'system', subtype: 'informational', level: 'warning', content };
      stream.push(`${JSON.stringify({ ...notice, uuid: randomUUID(), session_id: conversation })}\n`);
    }
  };
  const stream = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      conversation = /"session_id":"([\w-]+)"/.exec(chunk.toString('latin1'))?.[1] ?? conversation;
      isBetweenLines = chunk.at(-1) === 0x0a;
      stream.push(chunk);
      send();
      done();
    },
  });
  (async () => {
    for (let seen = 0; ; send()) {
      const { version, waiting } = await connection.call<Attention>('wrap.watch', { id, seen });
      seen = version;
      for (const { id: held, title } of waiting) {
        if (held !== undefined && !told.has(held) && told.add(held))
          unsent.push(`Bailiff holds ${visible(title)}. Run \`bailiff review\` in a terminal to answer.`);
      }
    }
  })().catch(() => {});
  return stream;
}
