import { PLAN_BYTES_PER_OBJECT, planPack } from '../../pack/builder/plan.ts'
import { writePack } from '../../pack/builder/writer.ts'
import type { PackProgress } from '../../pack/progress.ts'
import type { Selection } from '../../pack/selection.ts'
import type { Exchange } from '../exchange.ts'
import { Multiplexer } from '../multiplexer.ts'
import type { Fetch } from './fetch.ts'

/** An answer of `preamble` and then the selected objects as a pack, on side-band if there is a `packetSize`. */
export async function sendPack(
  { lease, onError, note }: Exchange,
  preamble: Uint8Array,
  { view: { lease: planning }, request: { flags } }: Fetch,
  selection: Selection,
  packetSize: number | undefined,
  notice: string | undefined,
): Promise<AsyncIterable<Uint8Array>> {
  const output = new Multiplexer(packetSize, flags.has('no-progress'))
  await planning.lease().resize(selection.graph.count * PLAN_BYTES_PER_OBJECT)
  const plan = planPack(selection, { thin: flags.has('thin-pack') })
  note({ objects: plan.objects.length })
  if (notice) output.print(notice)
  output.note(`Enumerating objects: ${plan.objects.length}, done.`)
  // The client draws its own line while the pack arrives.
  const onProgress = (progress: PackProgress): void =>
    void (progress.phase === 'compressing' && output.progress(progress))
  const chunks = await writePack(
    plan,
    { offsetDeltas: flags.has('ofs-delta'), onProgress, onPlanUnused: () => planning.release() },
    lease,
  )

  async function* pack(): AsyncGenerator<Uint8Array, void> {
    const { objectCount, deltaCount, reusedCount } = yield* chunks
    output.note(`Total ${objectCount} (delta ${deltaCount}), reused ${reusedCount}`)
  }
  return (async function* (): AsyncGenerator<Uint8Array, void> {
    if (preamble.length > 0) yield preamble
    yield* output.run(pack(), onError)
  })()
}
