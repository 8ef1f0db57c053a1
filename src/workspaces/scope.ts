/** A registered workspace. Every path here is absolute and free of links. */
export interface Workspace {
  readonly root: string;
  readonly policyFile: string;
  /**
   * The repository's common git folder as found at registration, where it lies outside the root: that of a linked
   * worktree or of a larger repository, or what a `.git` link leads to. A path under `.git/` means that path under this
   * folder, whatever becomes of the `.git` entry.
   */
  readonly gitFolder?: string;
  /** Where the workspace is a folder of a larger work tree: the top of that. Commands can read the rest of it. */
  readonly repositoryRoot?: string;
  /** It is an agent host's own folder, such as `~/.claude`. Nothing is run there, and no agent can name it. */
  readonly isHostFolder?: boolean;
}

/** Where one action may reach, whatever the policy says. */
export interface Scope {
  readonly workspace: Workspace;
  /** The folder that relative paths start from, relative to the root; `.` for the root itself. */
  readonly base: string;
  /** Bailiff's home: neither read nor changed, even where it lies inside the workspace. */
  readonly home: string;
  /** Every policy file in use, those named by `extends` too: closed to file intents, read-only to commands. */
  readonly policyFiles: readonly string[];
  /** The roots of the other workspaces, which a sandbox hides. */
  readonly otherRoots: readonly string[];
}
