import { execa } from 'execa';
import type { Check } from '../../src/protocol/check.ts';
import { howToInstall, isOlder, locate, SYSTEM_PROGRAMS, type SystemProgram } from '../confinement/programs.ts';

const name = 'programs';

/** Lists the version of each program that Bailiff runs, and warns of one that is missing or too old. */
export async function checkPrograms(workspaceRoots: readonly string[]): Promise<Check[]> {
  const found = await Promise.all(
    SYSTEM_PROGRAMS.map(async (program) => {
      const path = locate(program, workspaceRoots);
      return { program, path, version: path && program.oldest && (await versionOf(path, program)) };
    }),
  );
  const faults = found.flatMap(({ program, path, version }): Check[] => {
    const { oldest, neededFor } = program;
    // The check of the sandbox reports a program without which none starts.
    if (!path && neededFor) {
      const detail = `${program.name} is not installed, and is needed for ${neededFor}`;
      return [{ name, status: 'warn', detail, remedy: howToInstall([program]) }];
    }
    if (!version || !oldest || !isOlder(version, oldest)) return [];
    const detail = `${path} is version ${version}, and Bailiff needs ${oldest} or later`;
    return [{ name, status: 'warn', detail, remedy: `Install a newer ${program.package}, or upgrade the system.` }];
  });
  const versions = found.flatMap(({ program, path, version }) =>
    path && program.oldest ? [`${program.name} ${version || 'of an unknown version'}`] : [],
  );
  return [{ name, status: 'ok', detail: versions.join(', ') }, ...faults];
}

async function versionOf(path: string, { versionArgument = '--version' }: SystemProgram): Promise<string | undefined> {
  const options = {
    cwd: '/',
    env: { LC_ALL: 'C' },
    stdin: 'ignore',
    all: true,
    reject: false,
    timeout: 10_000,
  } as const;
  return /\d+(?:\.\d+)+/.exec((await execa(path, [versionArgument], options)).all ?? '')?.[0];
}
