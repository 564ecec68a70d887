import { memoryBackend } from '../../src/index.ts'

/** A memory backend whose commits go through `around(commit)`, which may delay, fail or follow them. */
export function interceptedBackend(around) {
  const backend = memoryBackend()
  const get = (ledger, key) => (key === 'commit' ? (change) => around(() => ledger.commit(change)) : ledger[key])
  return { ...backend, ledger: (name) => new Proxy(backend.ledger(name), { get }) }
}
