const within = (...folders) => `^src/(${folders.join('|')})/`;

/** From the bottom up. A folder imports only from itself and the folders before it, types included. */
const LAYERS = [
  ...['protocol', 'home', 'store', 'audit', 'identity', 'gates', 'signals', 'policy', 'review', 'telemetry'],
  ...['workspaces', 'hosts', 'engine', 'client', 'server', 'console', 'daemon', 'cli'],
];

/** The same for the adapters. */
const ADAPTER_LAYERS = [
  ...['system', 'paths', 'confinement', 'broker', 'workspace', 'sandbox', 'http', 'gateway', 'git', 'lend', 'registry'],
  ...['model', 'network', 'session', 'shell', 'file', 'script', 'host'],
];

const never = (name, from, to) => ({ name, severity: 'error', from: { path: from }, to: { path: to } });

// Cycles between files are left to Biome, which can tell an import of types from one that runs.
module.exports = {
  forbidden: [
    { name: 'resolvable', severity: 'error', from: {}, to: { couldNotResolve: true, path: '^[.]' } },
    ...LAYERS.slice(0, -1).map((layer, at) =>
      never(`${layer}-imports-only-downward`, within(layer), within(...LAYERS.slice(at + 1))),
    ),
    ...ADAPTER_LAYERS.map((layer, at) => ({
      name: `${layer}-adapters-import-only-downward`,
      severity: 'error',
      from: { path: `^adapters/${layer}/` },
      to: { path: '^adapters/', pathNot: `^adapters/(${ADAPTER_LAYERS.slice(0, at + 1).join('|')})/` },
    })),
    never('every-adapter-has-a-layer', `^adapters/(?!(${ADAPTER_LAYERS.join('|')})/)`, '.'),
    never('the-console-is-only-a-page', within('console'), within('server')),
    never('adapters-know-no-transport', '^adapters/', within(...LAYERS.slice(LAYERS.indexOf('engine') + 1))),
    {
      name: 'adapters-are-wired-in-one-place',
      severity: 'error',
      from: { path: '^src/', pathNot: within('daemon') },
      // System calls perform nothing by themselves, and `wrap` needs them for its terminal.
      to: { path: '^adapters/(?!system/libc)' },
    },
    {
      name: 'the-client-loads-no-native-module',
      severity: 'error',
      from: { path: within('client') },
      to: { path: '^(adapters/|src/(store|engine|daemon)/|src/home/lock)', reachable: true },
    },
  ],
  // This parser cannot read JSX, so biome.json holds the console's views to their layer.
  options: {
    parser: 'swc',
    exclude: { path: '[.]tsx$' },
    doNotFollow: { path: 'node_modules' },
    moduleSystems: ['es6'],
  },
};
