import { readdirSync, readFileSync } from 'node:fs';

const FOLDER = new URL('../scripts/', import.meta.url);

/** Gives the text of one of the files in `scripts/`, by its name, which needs no `.sh`. */
export type Scripts = (name: string) => string;

/** Read once, as the daemon starts: Bailiff may be installed in a workspace, and some of these run outside the sandbox. */
export function readScripts(folder = FOLDER): Scripts {
  const texts = new Map(readdirSync(folder).map((file) => [file, readFileSync(new URL(file, folder), 'utf8')]));
  return (name) => {
    const text = texts.get(name) ?? texts.get(`${name}.sh`);
    if (text === undefined) throw new Error(`the script ${name} is missing; install Bailiff again`);
    return text;
  };
}
