import { PackwrightError } from '../../bytes/errors.ts'
import type { StoredPack } from '../../pack/indexer/index-pack.ts'
import { Collection, commitCollection, findRoots } from '../../repository/maintenance/garbage.ts'
import { retentionOf } from '../options.ts'
import { sweep, tidy } from './cleanup.ts'
import { indexJobPack, type JobPack, keysOf, receiveJobPack } from './indexing.ts'
import type { Step, StepOutcome } from './step.ts'

interface Collecting {
  removed: string[]
  /** The packs that take their place. */
  packs: JobPack[]
  keptObjects: number
  droppedObjects: number
}

/** Repacks everything without what has long been unreachable, then removes the files that nothing uses. */
export async function gc(step: Step<'gc', Collecting>): Promise<StepOutcome> {
  const { repository, services, lease } = step
  const state = step.state ?? (await writePacks(step))
  const { removed, packs, keptObjects, droppedObjects } = state
  const save = (): Promise<void> => step.save(state, packs.flatMap(keysOf))
  const stored = (): StoredPack[] => packs.flatMap((pack) => ('stored' in pack ? pack.stored : []))

  if (removed.length > 0) {
    if (!step.state) await save()
    const next = packs[stored().length]
    if (next && 'pending' in next) {
      // Writing a large repository's packs is a step's work already.
      if (!step.state) return 'continue'
      packs[stored().length] = await indexJobPack(step, next.pending, {
        ...(await repository.snapshot()),
        packs: stored(),
      })
      await save()
      return 'continue'
    }
    const outcome = await commitCollection(repository, removed, stored(), lease)
    if (outcome === 'busy') throw new PackwrightError('busy', 'refs moved too often for the collection to be checked')
    if (outcome !== 'done') return 'start-over'
  }
  await tidy(step)
  const sweptFiles = await sweep(repository, retentionOf(services.options).files)
  return { result: { keptObjects, droppedObjects, replacedPacks: removed.length, sweptFiles } }
}

async function writePacks(step: Step<'gc', Collecting>): Promise<Collecting> {
  const { repository, services, task, lease } = step
  const roots = await findRoots(repository, Date.now() - 1000 * (task.expire ?? retentionOf(services.options).objects))
  const snapshot = await repository.snapshot()
  const objects = await repository.openObjects(lease, snapshot)
  const collection = await Collection.of(objects.graph, roots, objects.lease)
  const packs = []
  for await (const chunks of collection.isTidy ? [] : collection.packs(objects.lease))
    packs.push(await receiveJobPack(step, chunks, 'Writing'))
  objects.close()
  const removed = collection.isTidy ? [] : snapshot.packs.map(({ name }) => name)
  return { removed, packs, keptObjects: collection.keptCount, droppedObjects: collection.droppedCount }
}
