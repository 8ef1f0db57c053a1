// Adds the intent `add_event`, as a desktop app might. Copy it to the home, and put this in config.yaml:
//   adapters: [calendar-adapter.js]
import { appendFile } from 'node:fs/promises';

/** @type {import('bailiff/adapter').Adapter} */
export default {
  intents: ['add_event'],

  // Planning checks the payload and names the effects. It must change nothing.
  async plan({ intent: { payload } }) {
    const { calendar, title } = payload;
    if (typeof calendar !== 'string' || !/^\w+$/.test(calendar) || typeof title !== 'string') {
      return { refused: 'SCHEMA_INVALID', reason: 'intent.payload: give a calendar of one word, and a title' };
    }
    return {
      effects: [{ action: 'add_event', resource: calendar }],
      logged: { resource: calendar },
      // Called once the policy, or a reviewer, has allowed those effects and that is in the log.
      async perform({ id }) {
        await appendFile(new URL(`${calendar}.events`, import.meta.url), `${JSON.stringify({ id, title })}\n`);
        return { output: { event: id } };
      },
    };
  },
};
