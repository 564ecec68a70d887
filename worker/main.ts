// The Worker that wrangler.toml deploys.
import { createWorker } from './create-worker.ts'

export { DirectoryObject, RepositoryObject } from './state-objects.ts'

const { handler, JobObject } = createWorker()

export { handler as default, JobObject }
