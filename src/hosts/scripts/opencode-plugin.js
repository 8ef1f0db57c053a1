// Reports opencode's tool calls to the daemon, as other hosts' hooks do. opencode loads it inside a session.
export async function Bailiff({ directory }, { url }) {
  const open = new Map();
  const report = async (hook_event_name, session_id, call) => {
    const body = JSON.stringify({ hook_event_name, session_id, cwd: directory, ...call });
    const response = await fetch(url, { method: 'POST', body });
    const text = await response.text();
    if (!response.ok) throw new Error(`Bailiff blocked this, since its hook failed: ${text}`);
    return text ? JSON.parse(text).hookSpecificOutput : {};
  };
  const end = (sessionID, callID, tool_response) => {
    const call = open.get(callID);
    return open.delete(callID) ? report('PostToolUse', sessionID, { ...call, tool_response }).catch(() => ({})) : {};
  };

  return {
    async 'chat.message'({ sessionID }, { parts }) {
      const first = parts.find(({ type }) => type === 'text');
      const { additionalContext: text } = first ? await report('UserPromptSubmit', sessionID).catch(() => ({})) : {};
      if (text) parts.push({ ...first, id: `${first.id}0`, text, synthetic: true });
    },
    async 'tool.execute.before'({ tool, sessionID, callID }, { args }) {
      const call = { tool_name: tool, tool_input: args ?? {}, tool_use_id: callID };
      const answer = await report('PreToolUse', sessionID, call);
      if (answer.permissionDecision === 'deny') throw new Error(answer.permissionDecisionReason);
      open.set(callID, call);
    },
    async 'tool.execute.after'({ tool, sessionID, callID }, result) {
      const { additionalContext: text } = await end(sessionID, callID, tool === 'bash' ? result.output : undefined);
      if (!text) return;
      // An MCP server's result is a list of parts.
      if (Array.isArray(result.content)) result.content.push({ type: 'text', text });
      else result.output = `${result.output}\n\n${text}`;
    },
    // A call that fails or is refused gets no `after`. What there is to tell then waits for the next call.
    async event({ event: { type, properties } }) {
      const { part, sessionID } = properties ?? {};
      if (type === 'session.idle') await report('Stop', sessionID).catch(() => {});
      if (part?.state?.status !== 'error' || !open.has(part.callID)) return;
      const call = open.get(part.callID);
      open.delete(part.callID);
      await report('ToolAbandoned', part.sessionID, call).catch(() => {});
    },
  };
}
