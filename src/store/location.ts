export function isPostgres(location: string | undefined): location is string {
  return /^postgres(?:ql)?:\/\//i.test(location ?? '');
}

/** A store's location, less any password. */
export function shownStore(location: string): string {
  return isPostgres(location) ? location.replace(/\/\/.*@/, '//').replace(/\?.*/, '') : location;
}
