import type { Scope } from '../../src/workspaces/scope.ts';
import { OtherNames } from './names/other-names.ts';
import { Provenance } from './provenance/provenance.ts';

/** What is known of one workspace from one changeset to the next. */
export interface WorkspaceKnowledge {
  readonly names: OtherNames;
  readonly provenance: Provenance;
}

export class KnownWorkspaces {
  readonly #known = new Map<string, WorkspaceKnowledge>();

  of(scope: Scope): WorkspaceKnowledge {
    const { root, gitFolder, repositoryRoot } = scope.workspace;
    const key = [root, gitFolder, repositoryRoot].join('\0');
    const known = this.#known.get(key) ?? { names: new OtherNames(scope), provenance: new Provenance(scope) };
    this.#known.set(key, known);
    return known;
  }

  async close(): Promise<void> {
    for (const { provenance } of this.#known.values()) await provenance.close();
  }
}
