// The Worker with short steps, a short grace, and a call to the test after each write.
import { createWorker } from '../../worker/index.ts'

export { DirectoryObject, RepositoryObject } from '../../worker/index.ts'

const { handler, JobObject } = createWorker(({ store, ...options }, env) => ({
  ...options,
  workPerStep: 200_000,
  retention: { objects: 0, files: 0 },
  store: {
    ...store,
    async put(key, bytes) {
      await store.put(key, bytes)
      await env.WRITTEN.fetch(`https://test.invalid/${key}`)
    },
  },
}))

export { handler as default, JobObject }
