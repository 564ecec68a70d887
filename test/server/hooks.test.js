import { describe, expect, onTestFinished, test } from 'vitest'
import { git, gitLines, runGit } from '../support/git.js'
import { generateHistory } from '../support/history.js'
import { startNodeServer } from '../support/node-server.js'
import { blob, commit, craftPack, tree } from '../support/pack-craft.js'
import { keysOf } from '../support/pack-stores.js'
import { pushBody, rawPush, remoteRefs, serviceRequest, ZERO } from '../support/wire.js'
import { interceptedBackend } from './intercepted-backend.js'

const dir = await generateHistory({ commits: 12 })
const [main, side] = await gitLines(dir, ['rev-parse', 'main', 'side'])

async function serverWith(hooks, options) {
  const server = await startNodeServer({ hooks, ...options })
  onTestFinished(server.close)
  const url = server.url('a/b')
  return { ...server, push: (...args) => runGit(dir, ['push', url, ...args]), refs: () => remoteRefs(url) }
}

const file = blob('text')
const top = tree([['100644', 'a', file]])
const first = commit(top)
const [COMMANDS, PACK] = [[`${ZERO} ${first.id} refs/heads/main`], craftPack([first, top, file])]

describe('preReceive', () => {
  test('sees the push and its objects before any ref moves, and prints', async () => {
    let seen
    const server = await serverWith({
      async preReceive({ objects, print, refuse: _, ...push }) {
        seen = { ...push, refs: await server.refs(), text: `${Buffer.from((await objects.read(main)).content)}` }
        print('héllo\nthere')
      },
    })
    const { stderr } = await server.push('-q', '-o', 'ci.skip', '-o', 'ERR 2 = é', '-o', '', 'main')
    expect(seen).toEqual({
      repository: 'a/b',
      actor: 'admin',
      updates: [{ ref: 'refs/heads/main', from: null, to: main }],
      options: ['ci.skip', 'ERR 2 = é', ''],
      refs: {},
      text: `${await git(dir, ['cat-file', 'commit', main])}\n`,
    })
    expect(stderr).toMatch(/^remote: héllo *\nremote: there *\n$/)
  })

  const refuseSide = { preReceive: ({ refuse }) => refuse('refs/heads/side', 'not\ntoday') }

  test('refuses one ref', async () => {
    const server = await serverWith(refuseSide)
    expect((await server.push('main', 'side')).stderr).toContain('side -> side (not today)')
    expect(await server.refs()).toEqual({ HEAD: main, 'refs/heads/main': main })
  })

  test('fails all of an atomic push by refusing one ref', async () => {
    const server = await serverWith(refuseSide)
    expect((await server.push('--atomic', 'main', 'side')).stderr).toContain('main -> main (atomic push failed)')
    expect([await server.refs(), await keysOf(server.store)]).toEqual([{}, []])
  })

  test('may give a reason longer than a packet', async () => {
    const server = await serverWith({ preReceive: ({ refuse }) => refuse('refs/heads/main', '😀'.repeat(40_000)) })
    expect((await rawPush(server.url('a/b', null), COMMANDS, PACK))[1]).toMatch(/^ng refs\/heads\/main \xf0\x9f/)
  })

  test('refuses everything by throwing, and its error goes to the log alone', async () => {
    const failure = new Error('the database password is hunter2')
    const server = await serverWith({ preReceive: () => Promise.reject(failure) })
    const { stderr } = await server.push('main')
    expect(stderr).toContain('(pre-receive hook declined)')
    expect(stderr).not.toContain('hunter2')
    expect([server.errors, await server.refs(), await keysOf(server.store)]).toEqual([[failure], {}, []])
  })

  test('cannot make the report lie by refusing after it has ended', async () => {
    let late
    const backend = interceptedBackend((commit) => commit().finally(late))
    const preReceive = ({ refuse }) => {
      late = () => refuse('refs/heads/main', 'too late')
    }
    const server = await serverWith({ preReceive }, { backend })
    expect((await server.push('main')).code).toBe(0)
    expect((await server.refs()).HEAD).toBe(main)
  })

  test('is not asked about what the rules refused', async () => {
    const asked = []
    const server = await serverWith({ preReceive: ({ updates }) => void asked.push(updates.map(({ ref }) => ref)) })
    await server.api('PUT', '/api/repos/a/b', { hiddenRefs: ['refs/heads/side'] })
    await server.push('side')
    await server.push('main', 'side')
    expect(asked).toEqual([['refs/heads/main']])
  })
})

describe('postReceive', () => {
  test('is told of the changes that were made, after they were, and prints', async () => {
    const seen = []
    const server = await serverWith({
      preReceive: ({ refuse }) => refuse('refs/heads/main', 'no'),
      async postReceive({ updates, objects, print }) {
        seen.push([updates, (await server.refs()).HEAD, (await objects.read(side)).type])
        print('deployed')
      },
    })
    await server.push('main')
    expect((await server.push('main', 'side')).stderr).toContain('remote: deployed')
    expect(seen).toEqual([[[{ ref: 'refs/heads/side', from: null, to: side }], side, 'commit']])
  })

  test('cannot undo the push by throwing', async () => {
    const failure = new Error('no deploy')
    const server = await serverWith({ postReceive: () => Promise.reject(failure) })
    expect((await server.push('main')).code).toBe(0)
    expect([server.errors, (await server.refs()).HEAD]).toEqual([[failure], main])
  })

  test('can still read objects when the client has gone', async () => {
    const [entered, gone, read] = [0, 1, 2].map(() => Promise.withResolvers())
    const server = await serverWith({
      async postReceive({ objects }) {
        entered.resolve()
        await gone.promise
        read.resolve(await objects.read(first.id).catch((error) => error))
      },
    })
    const response = await server.fetch(
      serviceRequest(server.url('a/b', null), 'receive-pack', pushBody(COMMANDS, PACK)),
    )
    await entered.promise
    await response.body.cancel()
    gone.resolve()
    expect(await read.promise).toMatchObject({ type: 'commit' })
    await expect.poll(() => server.budget.used).toBe(0)
  })
})

describe('authorize', () => {
  test('lets in its own users under their names, on a server without an admin token', async () => {
    const actors = []
    const hooks = {
      authorize: ({ token }) => (token === 'ann-secret' ? { actor: 'ann' } : undefined),
      postReceive: ({ actor }) => void actors.push(actor),
    }
    const server = await serverWith(hooks, { adminToken: undefined })
    await git(dir, ['push', '-q', server.url('a/b', 'ann-secret'), 'main'])
    expect(actors).toEqual(['ann'])
    expect((await server.request('GET', '/a/b/info/refs?service=git-receive-pack', { token: 'bob' })).status).toBe(401)
  })

  test('is told what the rules say, and can overrule them both ways', async () => {
    const asked = []
    const server = await serverWith({
      authorize({ request, ...access }) {
        asked.push(access)
        return { yes: true, no: false }[request.headers.get('x-verdict')]
      },
    })
    await server.api('PUT', '/api/repos/a/b')
    const statusOf = async (verdict, token) =>
      (
        await server.request('GET', '/a/b/info/refs?service=git-upload-pack', {
          token,
          headers: { 'x-verdict': verdict },
        })
      ).status
    expect([await statusOf('yes', null), await statusOf('no', null), await statusOf('no')]).toEqual([200, 401, 403])
    expect(asked.slice(0, 2)).toEqual([
      { repository: 'a/b', action: 'admin', token: server.adminToken, allowed: true },
      { repository: 'a/b', action: 'read', token: undefined, allowed: false },
    ])
  })

  test('refuses by throwing', async () => {
    const server = await serverWith({ authorize: () => Promise.reject(new Error('hunter2')) })
    const response = await server.request('PUT', '/api/repos/a/b')
    expect([response.status, server.errors.length]).toEqual([500, 1])
    expect(await response.text()).not.toContain('hunter2')
  })
})
