/**
 * Does what an operator's browser does with an authorization URL, and gives the address that it is sent back to.
 * `operator` is a bearer key.
 */
export async function consent(site, authorizationUrl, operator, verb = 'allow') {
  const cookies = new Map();
  const visit = async (url, options = {}) => {
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const reply = await fetch(new URL(url, site.url), {
      ...options,
      redirect: 'manual',
      headers: { cookie, ...options.headers },
    });
    for (const line of reply.headers.getSetCookie()) cookies.set(...line.split(';')[0].split('='));
    return reply;
  };
  const page = (await visit(authorizationUrl)).headers.get('location');
  if (!page?.startsWith('/oauth/interaction/')) return new URL(page);
  const body = JSON.stringify({ actor: 'mcp:test', workspaces: [site.ws] });
  const answer = await visit(`${page}/${verb}`, {
    method: 'POST',
    body,
    headers: { authorization: `Bearer ${operator}` },
  });
  if (!answer.ok) throw new Error(`consent answered ${answer.status}: ${await answer.text()}`);
  return new URL((await visit((await answer.json()).redirect)).headers.get('location'));
}
