// The protocol of `codex app-server`. Codex reads, writes and runs things itself, so every method passes.
import { valueAt } from '../../hosts/settings-file.ts';
import type { Dialect } from './router.ts';

export const APP_SERVER: Dialect = {
  envelope: {},
  key: 'threadId',
  repeated: ['initialize', 'initialized'],
  opening: ['thread/start', 'thread/resume', 'thread/fork', 'command/exec'],

  async folderFor({ params }, latest) {
    if (params?.threadId === undefined) return process.cwd();
    const { peer, connection } = await latest();
    const { result, error } = await peer.ask('thread/read', { threadId: params.threadId });
    if (error) throw new Error(error.message);
    // A session can write Codex's history, so a folder that is named there must be a workspace already.
    const folder = valueAt(result, 'thread', 'cwd');
    await connection.call('workspaces.find', { folder });
    return folder;
  },

  forAgent: ({ params }) => params,
  forEditor: ({ params }) => params,
  replyTo: (_method, reply) => reply,
};
