import type { Warning } from '../../../src/protocol/result.ts';
import { shown } from '../../paths/names.ts';

const CODE = 'HIDDEN_FILE_CHANGED';

export function editDropped(path: string): Warning {
  return { code: CODE, message: `${shown(path)} is hidden, so an edit of its stand-in leaves the real file as it is` };
}

export function standInMoved(from: string, to: string): Warning {
  return { code: CODE, message: `${shown(to)} is only the stand-in of ${shown(from)}, and has none of its secrets` };
}

export function standInInGit(path: string): Warning {
  const message = `${shown(path)} is hidden, so git was given its stand-in; leave it out of \`git add\` and \`git stash\``;
  return { code: CODE, message };
}
