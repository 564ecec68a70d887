// Repositories to test and benchmark with, and ways to compare them.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { git, gitLines, initRepository, tempDir } from './git.js'

export const ALL_REFS = ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*']
/** The time of the first generated commit. Each later one is an hour on. */
export const EPOCH = 1_600_000_000

/** A seeded function that gives whole numbers below its argument. */
export function seededRandom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1
  return (below) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % below
  }
}

/**
 * A checked-out, packed history of small edits to text files: `main` with merges from `side`, and a tag `v<n>` at
 * every `tagEvery`th commit, annotated and plain by turns.
 */
export async function generateHistory({
  commits = 60,
  files = 16,
  lines = 60,
  tagEvery = 10,
  seed = 1,
  format = 'sha1',
} = {}) {
  const random = seededRandom(seed)
  const words = Array.from({ length: 500 }, () => random(36 ** 5).toString(36))
  const line = () => Array.from({ length: 3 + random(6) }, () => words[random(words.length)]).join(' ')
  const contents = Array.from({ length: files }, () => Array.from({ length: 1 + random(2 * lines) }, line))
  const folders = Math.ceil(Math.sqrt(files) / 2)
  const data = (text) => `data ${Buffer.byteLength(text)}\n${text}\n`
  const modify = (n) => {
    const path = n % 7 === 0 ? `file-${n}.md` : `src/part-${n % folders}/${n % 3 ? '' : 'inner/'}file-${n}.txt`
    return `M 100644 inline ${path}\n${data(`${contents[n].join('\n')}\n`)}`
  }
  const edit = () => {
    const n = Math.min(random(files), random(files))
    contents[n].splice(random(contents[n].length), random(3), line(), line())
    return modify(n)
  }

  const script = []
  for (let n = 1; n <= commits; n++) {
    const who = `Committer <committer@example.com> ${EPOCH + 3600 * (n - 1)} +0000`
    const isSide = n % 12 === 8 && n < commits
    script.push(
      `commit refs/heads/${isSide ? 'side' : 'main'}\nmark :${n}\ncommitter ${who}\n${data(`Change ${n}: ${line()}\n`)}`,
    )
    if (isSide) script.push(`from :${n - 3}\n`)
    if (n % 12 === 11) script.push(`merge :${n - 3}\n`)
    script.push(...(n === 1 ? contents.map((_, file) => modify(file)) : Array.from({ length: 1 + random(3) }, edit)))
    if (n % tagEvery !== 0) continue
    const name = `v${n / tagEvery}`
    script.push(
      (n / tagEvery) % 2
        ? `tag ${name}\nfrom :${n}\ntagger ${who}\n${data(`${name}\n`)}`
        : `reset refs/tags/${name}\nfrom :${n}\n`,
    )
  }
  const dir = await initRepository({ format })
  await git(dir, ['fast-import', '--quiet'], { input: script.join('') })
  await git(dir, ['repack', '-adfq'])
  await git(dir, ['reset', '-q', '--hard'])
  return dir
}

/** Writes files, commits them and returns the commit's id. */
export async function commitFiles(dir, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), content)
  }
  await git(dir, ['add', '--', ...Object.keys(files)])
  await git(dir, ['commit', '-qm', `Write ${Object.keys(files).join(', ')}`])
  return git(dir, ['rev-parse', 'HEAD'])
}

export const pushEverything = (dir, url) => git(dir, ['push', '-q', url, ...ALL_REFS])

/** Clones into a new folder, and returns it. */
export async function cloneOf(url, flags = [], options = {}) {
  const dir = tempDir()
  await git(dir, ['clone', '-q', ...flags, url, '.'], options)
  return dir
}

/** "<id> <name>" for each ref. */
export const listRefs = (dir) => gitLines(dir, ['for-each-ref', '--format=%(objectname) %(refname)'])

/** The id of every object that is present, reachable or not. */
export const listObjects = (dir) => gitLines(dir, ['cat-file', '--batch-all-objects', '--batch-check=%(objectname)'])

/** Runs a git command, and returns the bytes of the packs that it was sent. */
export async function packsSentTo(dir, args, options = {}) {
  const trace = join(tempDir(), 'trace.pack')
  writeFileSync(trace, '')
  await git(dir, args, { ...options, env: { ...options.env, GIT_TRACE_PACKFILE: trace } })
  return readFileSync(trace)
}
