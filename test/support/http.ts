/** Calls the daemon's HTTP API with a token. A `body` that is not text is sent as JSON. */
export function caller(site, token) {
  return async (at, body, headers = {}) => {
    const [method, path] = at.split(' ');
    const reply = await fetch(site.url + path, {
      method,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
      redirect: 'manual',
    });
    const text = await reply.text();
    const isJson = reply.headers.get('content-type')?.includes('json');
    return { status: reply.status, headers: reply.headers, body: isJson ? JSON.parse(text) : text };
  };
}

/** Makes a bearer key, and gives a caller that has it as `token`. */
export async function bearer(site, actor, grant = {}) {
  const { token } = await (await site.operator()).call('tokens.add', { actor, workspaces: [site.ws], ...grant });
  return Object.assign(caller(site, token), { token });
}
