import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { loadFault } from './load-fault.ts';

const require = createRequire(import.meta.url);

/** A release of isolated-vm, and the name that it has when it is installed as a package. */
export interface Release {
  readonly version: string;
  readonly sha512: string;
  readonly alias: string;
  /** It comes with a binary for these versions of Node.js. */
  readonly prebuiltFor: readonly number[];
}

const NODE_MAJOR = Number.parseInt(process.versions.node, 10);

/** No one release works on every supported Node.js. Version 5 must be compiled, so no install waits for it. */
export const RELEASE: Release =
  NODE_MAJOR < 22
    ? {
        version: '5.0.4',
        sha512: 'RYUf/JC4ldWz/oi2BVs8a1XIprQ71q6eQPBwySaF5Apu0KMyf2gIpElbCyPh2OEmRT+FYw1GOKSdkv7jw2KLxw==',
        alias: 'isolated-vm-5',
        prebuiltFor: [],
      }
    : NODE_MAJOR < 24
      ? {
          version: '6.2.0',
          sha512: 'UuSlxSHWt2QuJ5WvBhzlIJx2VVZN/a44SqBbEZFKNdvuSyhOvhmyDo8SQ+njVbhnh/njoL/aW0bUTiFYlpweGQ==',
          alias: 'isolated-vm',
          prebuiltFor: [22],
        }
      : {
          version: '7.0.2',
          sha512: 'Z1sYxpptGyGiKblG16EJEdP5x9/68C6AuqFFsewnrxlwSlrTLHKqtRMogOjcYZ0f8/cijMaRi+XwiHVQ1+uG+g==',
          alias: 'isolated-vm-7',
          prebuiltFor: [24, 26],
        };

export const NEEDS_COMPILER = !RELEASE.prebuiltFor.includes(NODE_MAJOR);

/** Where a copy that Bailiff fetched may be: with its own files, which serves every home, or else in the home. */
export function isolateFolders(home: string | undefined): string[] {
  const name = `isolated-vm-${RELEASE.version}-${process.arch}-abi${process.versions.modules}`;
  const shared = join(dirname(require.resolve('#package')), 'node_modules/.cache/bailiff');
  return [shared, ...(home === undefined ? [] : [join(home, 'isolates')])].map((folder) => join(folder, name));
}

/** The module that gives isolated-vm for this Node.js, if there is one yet. */
export function findIsolatedVm(home: string | undefined): string | undefined {
  return (
    isolateFolders(home)
      .map((folder) => join(folder, 'index.cjs'))
      .find(existsSync) ?? installedPackage()
  );
}

/** Why scripts cannot run until isolated-vm is fetched or compiled. Undefined if it is there, and works. */
export async function isolatesLack(
  home: string | undefined,
): Promise<{ compiles: boolean; fault?: string } | undefined> {
  const found = findIsolatedVm(home);
  if (found === undefined) return { compiles: NEEDS_COMPILER };
  const fault = await loadFault(found);
  return fault === undefined ? undefined : { compiles: true, fault };
}

function installedPackage(): string | undefined {
  try {
    const main = require.resolve(RELEASE.alias);
    // A package may have been installed without its scripts.
    const isBuilt = !NEEDS_COMPILER || ['out', 'build'].some((folder) => existsSync(join(dirname(main), folder)));
    return isBuilt ? main : undefined;
  } catch {
    return undefined;
  }
}
