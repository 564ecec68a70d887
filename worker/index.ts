export { createWorker, type Worker } from './create-worker.ts'
export type { Env } from './env.ts'
export { DirectoryObject, RepositoryObject } from './state-objects.ts'
