export type { Entry } from '../protocol/entry.ts';
export { BailiffError } from '../protocol/errors.ts';
export type { Intent, Result } from '../protocol/result.ts';
export type { Client, ProposeOptions } from './client.ts';
export { type ConnectOptions, connect } from './connect.ts';
