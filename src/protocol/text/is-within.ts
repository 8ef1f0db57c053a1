/** Whether `path` is `folder` or lies below it. Both are normal, and both absolute or both relative to one root, `.`. */
export function isWithin(folder: string, path: string): boolean {
  if (folder === '.' || path === folder) return true;
  return path.startsWith(folder) && (folder.endsWith('/') || path[folder.length] === '/');
}
