import { MemoryBudget, memoryBackend } from '../../src/index.ts'
import { createServer } from '../../src/server/index.ts'
import { memoryStore } from '../../src/store/index.ts'
import { ADMIN_TOKEN, clientFor } from './client.js'
import { listenFetch } from './http.js'

/** Packwright in this process, in memory: for tests that pass hooks, limits or a faulty store. */
export async function startNodeServer(overrides = {}) {
  const errors = []
  const operations = []
  const options = {
    store: memoryStore(),
    backend: memoryBackend(),
    budget: new MemoryBudget(80 * 2 ** 20),
    adminToken: ADMIN_TOKEN,
    onError: (error) => errors.push(error),
    onOperation: (log) => operations.push(log),
    ...overrides,
  }
  const server = createServer(options)
  const { origin, close } = await listenFetch((request) => server.fetch(request))
  return { ...clientFor(origin), ...options, fetch: server.fetch, errors, operations, close }
}
