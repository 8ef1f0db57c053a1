// Node.js loads this before each program in a sandbox. Until 22.21 and 24, its `fetch` knows nothing of proxy variables.
const [major, minor] = process.versions.node.split('.').map(Number);
const DISPATCHER = Symbol.for('undici.globalDispatcher.1');
const bare = globalThis.fetch;

if (bare && (major < 22 || major === 23 || (major === 22 && minor < 21))) {
  globalThis.fetch = function fetch(...args) {
    useProxy();
    return bare(...args);
  };
}

/** A program that has chosen its own way to connect keeps it. */
function useProxy() {
  // Reading this loads the client, which makes the usual dispatcher.
  const current = globalThis.Response && globalThis[DISPATCHER];
  const key = Object.getOwnPropertySymbols(current ?? {}).find(({ description }) => description === 'options');
  if (current?.constructor.name !== 'Agent' || !key || current[key].connect || !process.env.https_proxy) return;
  globalThis[DISPATCHER] = new current.constructor({ ...current[key], connect });
}

function connect({ hostname, protocol, port: given, servername }, done) {
  const [net, tls] = [require('node:net'), require('node:tls')];
  const [host, port] = [hostname.replace(/^\[|\]$/g, ''), given || (protocol === 'https:' ? 443 : 80)];
  const fail = (error) => done(error, null);
  const use = (socket) => {
    if (protocol !== 'https:') return done(null, socket.off('error', fail));
    const secure = tls.connect({ socket, host, servername: servername || (net.isIP(host) ? undefined : host) });
    secure.once('error', fail).once('secureConnect', () => done(null, secure.off('error', fail)));
  };
  if (process.env.no_proxy?.split(',').includes(host)) {
    const socket = net.connect({ host, port }).once('error', fail);
    return socket.once('connect', () => use(socket));
  }
  const path = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
  require('node:http')
    .request(process.env.https_proxy, { method: 'CONNECT', path, agent: false })
    .once('error', fail)
    .once('connect', ({ statusCode, statusMessage }, socket) => {
      if (statusCode === 200) return use(socket);
      socket.destroy();
      fail(new Error(statusMessage));
    })
    .end();
}
