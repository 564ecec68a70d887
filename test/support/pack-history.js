// Random histories in real repositories. Their folders are wide and change little, so git stores most trees as deltas.
import { git, gitBytes, gitLines, initRepository } from './git.js'
import { dice, prose } from './pack-bytes.js'
import { PERSON } from './pack-craft.js'

const FOLDERS = ['', 'src/', 'src/deep/', 'src/deep/er/', 'docs/']

function* script(seed, commitCount, format) {
  const roll = dice(seed)
  const somePath = () => `${FOLDERS[roll(FOLDERS.length)]}file-${roll(40)}.txt`
  const data = (text) => `data ${text.length}\n${text}\n`
  const edit = (path) => {
    const text = `${prose(300 + 40 * path.length, path)}`
    const at = roll(4) * 100
    return `M ${roll(10) ? 100644 : 100755} inline ${path}\n${data(`${text.slice(0, at)}${roll(6)}${text.slice(at)}`)}`
  }
  for (let n = 1; n <= commitCount; n++) {
    yield `commit refs/heads/c${n}\nmark :${n}\ncommitter ${PERSON}\n${data(`Change ${n}`)}`
    if (n > 1) yield `from :${Math.max(1, n - 1 - (roll(4) ? 0 : roll(5)))}\n`
    if (n > 8 && roll(5) === 0) yield `merge :${n - 6 - roll(3)}\n`
    for (let edits = n === 1 ? 120 : 1 + roll(4); edits > 0; edits--) {
      const kind = roll(12)
      if (kind < 3) yield `D ${somePath()}\n`
      else if (kind === 3) yield `M 160000 ${`${1 + roll(9)}`.repeat(format === 'sha1' ? 40 : 64)} ${somePath()}\n`
      else yield edit(somePath())
    }
    if (n > 1 && roll(10) === 0) yield `C src docs/copy-${roll(3)}\n`
  }
  yield `tag v1\nfrom :${commitCount}\ntagger ${PERSON}\n${data('Release')}`
}

/** `commits` are oldest first, and `tag` names the last. `tips` reach everything. */
export async function randomHistory(seed, { commitCount = 40, format = 'sha1' } = {}) {
  const dir = await initRepository({ bare: true, format })
  await git(dir, ['fast-import', '--quiet'], { input: [...script(seed, commitCount, format)].join('') })
  const tips = await gitLines(dir, ['rev-parse', ...Array.from({ length: commitCount }, (_, n) => `c${n + 1}`), 'v1'])
  const reach = async (from) => {
    const args = ['rev-list', '--objects', '--no-object-names', '--stdin']
    return gitLines(dir, args, { input: from.map((id) => `${id}\n`).join('') })
  }
  return {
    dir,
    tips,
    commits: tips.slice(0, -1),
    tag: tips.at(-1),
    /** The sorted ids that `from` reaches and `exclude` does not. git's own `^` may leave some of the latter in. */
    async reachable(from, exclude = []) {
      const [wanted, known] = await Promise.all([reach(from), reach(exclude)])
      return [...new Set(wanted).difference(new Set(known))].sort()
    },
    pack(from = tips, exclude = [], flags = ['--delta-base-offset']) {
      const input = [...from, ...exclude.map((id) => `^${id}`)].map((line) => `${line}\n`).join('')
      const args = ['pack-objects', '-q', '--revs', '--stdout', '--threads=1', '--no-reuse-delta', ...flags]
      return gitBytes(dir, args, { input })
    },
    /** The history as `count` pushes, all thin but the first. */
    pushes(count, flags = ['--delta-base-offset']) {
      const upTo = (n) => tips.slice(0, Math.ceil((n * tips.length) / count))
      return Promise.all(Array.from({ length: count }, (_, n) => this.pack(upTo(n + 1), upTo(n), ['--thin', ...flags])))
    },
    /** Every object as `{ id, type, content }`. */
    async objects() {
      const output = await gitBytes(dir, ['cat-file', '--batch'], { input: `${(await reach(tips)).join('\n')}\n` })
      const objects = []
      for (let at = 0; at < output.length; ) {
        const start = output.indexOf('\n', at) + 1
        const [id, type, size] = output.toString('latin1', at, start - 1).split(' ')
        objects.push({ id, type, content: output.subarray(start, start + +size) })
        at = start + +size + 1
      }
      return objects
    },
  }
}
