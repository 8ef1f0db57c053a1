import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';

/**
 * A stand-in for three model APIs: Anthropic's Messages, OpenAI's Responses and Gemini's. Whenever a host asks what to
 * do next, `next(told, body)` gets all that the host has said since the model last spoke, and gives `[tool, input]`, or
 * nothing to end the turn.
 */
export function modelServer(next, { isChunked = true } = {}) {
  let count = 0;
  const server = createServer(async (request, response) => {
    const raw = await buffer(request).catch(() => Buffer.alloc(0));
    const text = (request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw).toString();
    const sent = text.startsWith('{') ? JSON.parse(text) : {};
    // For a Google login, Gemini's requests and answers are wrapped.
    const body = sent.request ?? sent;
    const json = (value, status = 200) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    if (/count_?tokens/i.test(request.url)) return json({ input_tokens: 10, totalTokens: 10 });
    const api = request.method === 'POST' && APIS.find(({ path }) => path.test(request.url));
    if (!api) return json({ error: 'not here' }, 404);

    // A request without tools, or with a schema for its answer, is for a title or a summary.
    const isMain =
      !body.text?.format &&
      (body.tools ?? body.input?.find?.(({ type }) => type === 'additional_tools')?.tools)?.length > 0;
    const call = isMain ? await next(textIn(api.latest(body)), { body, headers: request.headers }) : undefined;
    const { whole, events } = api.answer(call, `${Date.now()}${count++}`, body, isMain, server.inputTokens);
    const wrapped = (response) => (sent.request ? { response } : response);
    if (!body.stream && !/stream/i.test(request.url)) return json(wrapped(whole));
    const frames = events.map(
      (event) => `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(wrapped(event))}\n\n`,
    );
    if (!isChunked) response.setHeader('content-length', Buffer.byteLength(frames.join('')));
    response.writeHead(200, { 'content-type': 'text/event-stream' }).end(frames.join(''));
  });
  return Object.assign(server, { inputTokens: 10 });
}

const after = (items, isModels) => items.slice(items.findLastIndex(isModels) + 1);

function textIn(value) {
  if (typeof value === 'string') return value;
  const members = Object.entries(value ?? {}).filter(([key]) => !/^(type|role|name|.*id|cache_control)$/.test(key));
  return members
    .map(([, member]) => textIn(member))
    .filter(Boolean)
    .join('\n');
}

const APIS = [
  {
    path: /\/messages/,
    latest: ({ messages }) => after(messages, ({ role }) => role === 'assistant'),
    answer(call, id, { model }, _isMain, input_tokens) {
      const usage = { input_tokens, output_tokens: 1 };
      const message = { id: `msg_${id}`, type: 'message', role: 'assistant', model, content: [], usage };
      const block = call
        ? { type: 'tool_use', id: `toolu_${id}`, name: call[0], input: {} }
        : { type: 'text', text: '' };
      const delta = call
        ? { type: 'input_json_delta', partial_json: JSON.stringify(call[1]) }
        : { type: 'text_delta', text: 'Done.' };
      return {
        whole: { ...message, content: [{ type: 'text', text: 'ok' }], stop_reason: 'end_turn' },
        events: [
          { type: 'message_start', message },
          { type: 'content_block_start', index: 0, content_block: block },
          { type: 'content_block_delta', index: 0, delta },
          { type: 'content_block_stop', index: 0 },
          { type: 'message_delta', delta: { stop_reason: call ? 'tool_use' : 'end_turn' }, usage },
          { type: 'message_stop' },
        ],
      };
    },
  },
  {
    path: /\/responses/,
    latest: ({ input }) => after(input, ({ type, role }) => /_call$/.test(type) || role === 'assistant'),
    answer(call, id, _body, _isMain, input_tokens) {
      const [name, namespace] = call?.[0].split('::').reverse() ?? [];
      const made = { id: `f${id}`, call_id: `c${id}`, name, namespace, status: 'completed' };
      const item = !call
        ? { type: 'message', role: 'assistant', id: `m${id}`, content: [{ type: 'output_text', text: 'Done.' }] }
        : typeof call[1] === 'string'
          ? { type: 'custom_tool_call', ...made, input: call[1] }
          : { type: 'function_call', ...made, arguments: JSON.stringify(call[1]) };
      const usage = { input_tokens, output_tokens: 1, total_tokens: input_tokens + 1 };
      return {
        events: [
          { type: 'response.created', response: { id } },
          { type: 'response.output_item.added', output_index: 0, item },
          { type: 'response.output_item.done', output_index: 0, item },
          { type: 'response.completed', response: { id, usage } },
        ],
      };
    },
  },
  {
    path: /generateContent/i,
    latest: ({ contents }) => after(contents, ({ role }) => role === 'model'),
    answer(call, _id, _body, isMain, promptTokenCount) {
      const part = call
        ? { functionCall: { name: call[0], args: call[1] }, thoughtSignature: 'x' }
        : { text: isMain ? 'Done.' : '{}' };
      const whole = {
        candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }],
        usageMetadata: { promptTokenCount, candidatesTokenCount: 1, totalTokenCount: promptTokenCount + 1 },
      };
      return { whole, events: [whole] };
    },
  },
];
