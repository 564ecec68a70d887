import { execFile } from 'node:child_process'
import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { tempDir } from '../../test/support/git.js'
import { MiB, printRow } from '../report.js'
import { exchange } from '../rig.js'

/** It holds the pack and its objects in memory, and past this size takes many minutes and gigabytes. */
const MAX_PACK = 150 * MiB

const SCRIPT = `
import fs from 'node:fs'
import git from 'isomorphic-git'
const start = performance.now()
await git.indexPack({ fs, dir: process.argv[1], gitdir: process.argv[1], filepath: 'x.pack' })
console.log(JSON.stringify({ time: (performance.now() - start) / 1000, rss: process.resourceUsage().maxRSS }))`

/** isomorphic-git's indexer, once, in a Node process of its own: it would not fit in a Worker. */
export async function isomorphic(rig) {
  if (rig.subject.size > MAX_PACK) return
  const dir = tempDir()
  copyFileSync(rig.subject.pack, join(dir, 'x.pack'))
  const args = ['--max-old-space-size=8192', '--input-type=module', '-e', SCRIPT, dir]
  const { time, rss } = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
  const ours =
    rig.indexTime ?? (await rig.time(() => exchange(`${rig.worker.origin}/bench/index`, { file: rig.subject.pack })))
  printRow('Index', { ours, theirs: time, beside: `isomorphic-git (${Math.round(rss / 1024)} MiB resident)` })
}
