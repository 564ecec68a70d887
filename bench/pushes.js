// Pushes without git's client, for the sections that need thousands of them or only the server's share.
import { encodePackets } from '../src/protocol/pkt-line.ts'
import { gitBytes } from '../test/support/git.js'
import { exchange } from './rig.js'

export const thinPack = (dir, to, from) =>
  gitBytes(dir, ['pack-objects', '--revs', '--thin', '--delta-base-offset', '--stdout', '-q'], {
    input: `${to}\n${from ? `^${from}\n` : ''}`,
  })

/** Sends `[from, to, ref]` changes and a pack to receive-pack. `from` may be undefined. */
export async function rawPush(origin, name, changes, pack) {
  const lines = changes.map(
    ([from, to, ref], n) => `${from ?? '0'.repeat(to.length)} ${to} ${ref}${n ? '' : '\0report-status'}`,
  )
  const { tail } = await exchange(`${origin}/${name}.git/git-receive-pack`, {
    headers: { 'content-type': 'application/x-git-receive-pack-request' },
    body: Buffer.concat([encodePackets([...lines, { kind: 'flush' }]), pack]),
  })
  if (!tail.endsWith(`ok ${changes.at(-1)[2]}\n0000`)) throw new Error(`the push failed: ${tail}`)
}
