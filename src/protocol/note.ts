/** How long a reviewer's note for the agent and the log can be. */
export const MAX_NOTE_LENGTH = 2000;
