export type { Depot, Draft } from './types.ts';
