// Plays the same random story against the Worker and against git's own server, and compares after every step.
// `SEED=1 STORIES=200 npm test -- differential` plays more of them. With a recent git, some of those differ at
// `--deepen`, where its server no longer moves each boundary commit by the same number as git 2.39 does.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { git, gitLines, initRepository, runGit, tempDir } from '../support/git.js'
import { startGitServer } from '../support/git-server.js'
import { EPOCH, listObjects, listRefs, seededRandom } from '../support/history.js'
import { remoteRefs, speaking } from '../support/wire.js'
import { startWorker } from '../support/worker.js'

const [worker, reference] = await Promise.all([startWorker(), startGitServer()])
afterAll(() => Promise.all([worker.close(), reference.close()]))

const SEEDS = Array.from({ length: Number(process.env.STORIES ?? 3) }, (_, n) => Number(process.env.SEED ?? 1) + n)
const STEPS = 30
const BRANCHES = ['main', 'next', 'topic/a']
const PATHS = ['a', 'b', 'd/a', 'd/b', 'd/e/a', 'f/g/h/a']
const FILTERS = [
  'blob:none',
  'blob:limit=600',
  'tree:0',
  'tree:2',
  'object:type=commit',
  'combine:tree:3+blob:limit=600',
]

class Story {
  /** What has been done, to show with a difference. */
  log = []
  /** Each has a clone from either server. */
  clients = []
  time = EPOCH

  static async open(seed) {
    const story = new Story()
    const format = seed % 3 === 0 ? 'sha256' : 'sha1'
    story.random = seededRandom(seed)
    story.source = await initRepository({ bare: true, format })
    await worker.api('PUT', `/api/repos/story/${seed}`, { objectFormat: format })
    story.urls = [worker.url(`story/${seed}`), await reference.create(`${seed}`, { format })]
    await story.write('main', [], 6)
    return story
  }

  pick(choices) {
    return choices[this.random(choices.length)]
  }

  async pickRef(prefix) {
    const refs = await gitLines(this.source, ['for-each-ref', '--format=%(refname:short)', prefix])
    return refs.length > 0 ? this.pick(refs) : 'main'
  }

  async pickCommit() {
    return this.pick(await gitLines(this.source, ['rev-list', '--branches']))
  }

  expectSame([actual, expected]) {
    expect(actual, `after:\n${this.log.join('\n')}\n`).toEqual(expected)
  }

  /** Few contents, so that files and folders often return to an earlier state. */
  async write(branch, parents, count) {
    const script = Array.from({ length: count }, (_, n) => {
      this.time += 100
      const links = n > 0 ? [] : parents.map((parent, k) => `${k ? 'merge' : 'from'} ${parent}\n`)
      const text = `${'a line that all files share\n'.repeat(10 * (1 + this.random(4)))}${this.random(5)}`
      const change = this.random(8)
        ? `M 100644 inline ${this.pick(PATHS)}\ndata <<E\n${text}\nE`
        : `D ${this.pick(PATHS)}`
      return `commit refs/heads/${branch}\ncommitter C <c@example.com> ${this.time} +0000\ndata 0\n${links.join('')}${change}\n`
    })
    await git(this.source, ['fast-import', '--quiet', '--force'], { input: script.join('') })
    await this.push(`${count} commits on ${branch} from ${parents}`)
  }

  async push(what) {
    const flags = [this.pick(['--thin', '--no-thin']), this.pick(['--atomic', '--no-atomic'])]
    this.log.push(`${what}; push ${flags.join(' ')}`)
    const pushTo = async (url) => {
      await git(this.source, ['push', '-q', '--mirror', ...flags, url])
      return remoteRefs(url)
    }
    this.expectSame(await Promise.all(this.urls.map(pushTo)))
  }

  /** Runs a command in both clones of a client, and compares them. False if it failed in either. */
  async run(client, argsFor) {
    const { clones, filter } = client
    const version = this.pick([0, 2])
    const args = argsFor('URL')
    this.log.push(`client ${client.name}, v${version}: ${args.join(' ')}`)
    const results = await Promise.all(clones.map((clone, n) => runGit(clone, argsFor(this.urls[n]), speaking(version))))
    const [ours, theirs] = results.map(({ code }) => code === 0)
    this.log.push(...results.filter(({ code }) => code !== 0).map(({ stderr }) => stderr))
    if (filter && ours !== theirs && (ours || (await this.wantedDropped(results[0].stderr)))) {
      // git's server leaves out a tree that is both wanted and filtered; ours hands out nothing that was dropped.
      this.clients = this.clients.filter((other) => other !== client)
      return false
    }
    this.expectSame([ours, theirs])
    if (!ours) return false
    if (/--shallow-/.test(args.join())) await trimBoundary(clones, args[0] === 'clone')
    // What a partial clone holds beyond its filter depends on the deltas that it was sent.
    const depth = Number(/tree:([1-9])/.exec(filter ?? '')?.[1] ?? 0)
    const isExact = !filter || (args[0] === 'clone' && depth === 0)
    if (depth > 0 && args[0] === 'clone') this.expectSame([await this.unexplained(clones, depth), []])
    this.expectSame(await Promise.all(clones.map((clone) => stateOf(clone, isExact))))
    if (!isExact) this.expectSame([await this.lackedBy(clones[0], filter), []])
    return true
  }

  async wantedDropped(stderr) {
    const id = /not our ref (\w+)/.exec(stderr)?.[1]
    return id !== undefined && !(await git(this.source, ['rev-list', '--objects', '--all'])).includes(id)
  }

  /**
   * The objects in which two clones differ, apart from those that ours has within `depth` of some commit or tagged
   * tree: git's server misses some that it first meets deeper down.
   */
  async unexplained(clones, depth) {
    const [ours, theirs] = await Promise.all(clones.map(listObjects))
    const extra = new Set(ours.filter((id) => !theirs.includes(id)))
    const commits = await gitLines(this.source, ['rev-list', '--all'])
    const tags = await gitLines(this.source, ['tag'])
    for (const root of extra.size > 0 ? [...commits, ...tags] : []) {
      const isTree = (await git(this.source, ['cat-file', '-t', `${root}^{}`])) === 'tree'
      extra.delete(await git(this.source, ['rev-parse', `${root}^{tree}`]))
      for (const line of await gitLines(this.source, ['ls-tree', '-r', '-t', root]))
        if (line.split('/').length - Number(isTree) < depth) extra.delete(line.split(/\s/)[2])
    }
    return [...extra, ...theirs.filter((id) => !ours.includes(id))]
  }

  /** The objects of a clone's commits that its filter lets through and that it does not hold. */
  async lackedBy(clone, filter) {
    const [commits, held] = await Promise.all([gitLines(clone, ['rev-list', '--remotes']), listObjects(clone)])
    const args = ['rev-list', '--objects', '--no-object-names', '--no-walk', `--filter=${filter}`, ...commits]
    return (await gitLines(this.source, args)).filter((id) => !held.includes(id))
  }

  /** Whether `--unshallow` would ask for commits that no ref reaches, which only git's server hands out. */
  async restsOnDropped(clone) {
    const parents = shallowsOf(clone).map((id) => `${id}^@`)
    return (await gitLines(this.source, ['rev-list', ...parents, '--not', '--all'])).length > 0
  }

  async cutFlags() {
    const flags = [
      `--depth=${1 + this.random(5)}`,
      `--shallow-since=${this.time - 100 * this.random(15)}`,
      `--shallow-exclude=${await this.pickRef('refs/')}`,
    ]
    return this.random(3) ? [this.pick(flags)] : []
  }
}

const shallowFile = (clone) => join(clone, '.git/shallow')
const shallowsOf = (clone) =>
  (existsSync(shallowFile(clone)) && readFileSync(shallowFile(clone), 'utf8').match(/\w+/g)) || []

/** For a date or a ref, git's server also names boundary commits behind the boundary. Ours leaves those out. */
async function trimBoundary([ours, theirs], isClone) {
  const named = shallowsOf(ours)
  const extra = shallowsOf(theirs).filter((id) => !named.includes(id))
  if (extra.length === 0) return
  const tips = isClone
    ? ['--all']
    : readFileSync(join(theirs, '.git/FETCH_HEAD'), 'utf8').match(/^\w+(?=\t.*\tbranch ')/gm)
  const reached = await gitLines(theirs, ['rev-list', ...tips])
  const kept = shallowsOf(theirs).filter((id) => named.includes(id) || reached.includes(id))
  writeFileSync(shallowFile(theirs), kept.map((id) => `${id}\n`).join(''))
}

async function stateOf(clone, withFiles) {
  const [refs, objects] = await Promise.all([
    listRefs(clone),
    gitLines(clone, ['cat-file', '--batch-all-objects', '--batch-check=%(objecttype) %(objectname)']),
  ])
  return {
    refs,
    objects: objects.filter((line) => withFiles || /^(commit|tag)/.test(line)),
    shallow: shallowsOf(clone).sort(),
  }
}

const MOVES = {
  async commit(story) {
    const branch = await story.pickRef('refs/heads')
    await story.write(branch, [`refs/heads/${branch}^0`], 1 + story.random(4))
  },
  async merge(story) {
    const branch = await story.pickRef('refs/heads')
    await story.write(branch, [`refs/heads/${branch}^0`, await story.pickCommit()], 1 + story.random(2))
  },
  async force(story) {
    await story.write(story.pick(BRANCHES), story.random(6) ? [await story.pickCommit()] : [], 1 + story.random(3))
  },
  async tag(story) {
    const commit = await story.pickCommit()
    const target = story.pick([commit, commit, `${commit}^{tree}`, await story.pickRef('refs/tags')])
    const args = ['tag', ...story.pick([[], ['-am', 'A tag']]), `t${story.log.length}`, target]
    await git(story.source, args, { env: { GIT_COMMITTER_DATE: `${story.time} +0000` } })
    await story.push(args.join(' '))
  },
  async delete(story) {
    const refs = await gitLines(story.source, ['for-each-ref', '--format=%(refname)'])
    const ref = story.pick(refs)
    if (ref === 'refs/heads/main') return
    await git(story.source, ['update-ref', '-d', ref])
    await story.push(`delete ${ref}`)
  },
  async clone(story) {
    const cut = await story.cutFlags()
    const filter = story.random(3) ? undefined : story.pick(FILTERS)
    const flags = [
      ...cut,
      ...(filter ? [`--filter=${filter}`] : []),
      story.pick(['--single-branch', '--no-single-branch']),
    ]
    const client = { name: story.log.length, clones: [tempDir(), tempDir()], filter }
    if (await story.run(client, (url) => ['clone', '-qn', '--template=', ...flags, url, '.']))
      story.clients.push(client)
  },
  async fetch(story) {
    if (story.clients.length === 0) return MOVES.clone(story)
    const client = story.pick(story.clients.slice(-3))
    const unshallow = (await story.restsOnDropped(client.clones[0])) ? [] : ['--unshallow']
    const cut = story.pick([[], await story.cutFlags(), [`--deepen=${1 + story.random(3)}`], unshallow])
    const extra = story.pick([[], ['--prune'], ['--tags'], ['--no-tags']])
    if (!(await story.run(client, () => ['fetch', '-qf', ...cut, ...extra]))) return
    // In a partial clone this fetches what is missing.
    if (story.random(3) === 0) await story.run(client, () => ['archive', 'origin/main'])
  },
}

const WEIGHTS = { commit: 2, merge: 2, force: 2, tag: 2, delete: 1, clone: 2, fetch: 6 }
const DECK = Object.entries(WEIGHTS).flatMap(([move, weight]) => Array(weight).fill(MOVES[move]))

test.each(SEEDS)("story %i leaves the same refs, objects and boundaries as with git's server", async (seed) => {
  const story = await Story.open(seed)
  for (let step = 0; step < STEPS; step++) await story.pick(DECK)(story)
})
