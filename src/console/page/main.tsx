import { options, render } from 'preact';
import { visibleLines } from '../../protocol/visible.ts';
import { App } from './app.tsx';
import { Daemon } from './model/daemon.ts';

// Any text may be an agent's. Its controls are spelled out here, as each text node is made, so that no view can forget to.
options.vnode = (node) => {
  const { type, props } = node as { type: unknown; props: unknown };
  if (type === null && typeof props === 'string') Object.assign(node, { props: visibleLines(props) });
};

const daemon = new Daemon();
render(<App daemon={daemon} />, document.getElementById('console') ?? document.body);
await daemon.stayConnected();
