import type { Lease } from '../../bytes/budget.ts'
import type { Ref } from '../../refdb/ref-table.ts'
import type { Repository } from '../../repository/repository.ts'

/** What a local ref takes in memory. */
const BYTES_PER_REF = 300

/** All of a repository's refs by name, charged to `parent`. */
export async function localRefs(repository: Repository, parent: Lease): Promise<Map<string, Ref>> {
  const lease = parent.lease()
  const refs = new Map<string, Ref>()
  for await (const page of repository.allRefs()) {
    for (const ref of page) refs.set(ref.name, ref)
    await lease.resize(refs.size * BYTES_PER_REF)
  }
  return refs
}
