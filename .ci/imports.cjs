const within = (...folders) => `^src/(${folders.join('|')})/`;
const DOMAIN = ['gates', 'policy', 'signals', 'review', 'audit', 'identity', 'telemetry'];
const OUTER = ['cli', 'daemon', 'server', 'console', 'client'];

const never = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });

module.exports = {
  forbidden: [
    {
      name: 'no-cycle',
      severity: 'error',
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
    { name: 'resolvable', severity: 'error', from: {}, to: { couldNotResolve: true, path: '^[.]' } },
    never('protocol-stands-alone', within('protocol'), '^(src/(?!protocol/)|adapters/)'),
    never('home-and-store-are-below-the-domain', within('home', 'store'), within(...DOMAIN, 'engine', ...OUTER)),
    never('the-domain-is-below-the-engine', within(...DOMAIN), within('engine', ...OUTER)),
    never('the-engine-is-below-the-transports', within('engine'), within(...OUTER)),
    never('transports-are-below-the-wiring', within('server', 'console'), within('cli', 'daemon')),
    never('the-wiring-is-below-the-commands', within('daemon'), within('cli')),
    never('adapters-know-no-transport', '^adapters/', within(...OUTER)),
    {
      name: 'adapters-are-wired-in-one-place',
      severity: 'error',
      from: { path: '^src/', pathNot: within('daemon') },
      // Payload schemas describe intents to MCP and OpenAPI, and perform nothing.
      to: { path: '^adapters/', pathNot: '/payloads?[.]ts$' },
    },
    {
      name: 'the-client-loads-no-native-module',
      severity: 'error',
      from: { path: within('client') },
      to: {
        path: '^(adapters/|src/(store|engine|daemon)/|src/home/lock)',
        pathNot: '/(payloads?|destination)[.]ts$',
        reachable: true,
      },
    },
  ],
  options: { parser: 'swc', doNotFollow: { path: 'node_modules' }, moduleSystems: ['es6'] },
};
