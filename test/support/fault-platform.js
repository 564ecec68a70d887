import { AsyncLocalStorage } from 'node:async_hooks'
import { MemoryBudget } from '../../src/index.ts'
import { Ledger } from '../../src/repository/ledger.ts'
import { createServer } from '../../src/server/index.ts'
import { r2Store } from '../../src/store/index.ts'
import { ADMIN_TOKEN } from './client.js'
import { backendOn, copyTables, tableIn } from './fault-backend.js'
import { bucketOn } from './fault-bucket.js'
import { sleep } from './fault-clock.js'
import { watchedStore } from './pack-stores.js'

/** What an invocation throws when its isolate dies under it. */
export class Killed extends Error {}

/** What a call throws once its invocation has made as many as it may. */
export class TooManyCalls extends Error {}

/**
 * A server on a simulated Cloudflare, to be used with `useVirtualTime`. Each call to R2 or a Durable Object takes
 * `latency` milliseconds, counts towards its invocation's `callLimit`, is listed in `calls`, and is made by
 * `intercept({ name, perform, invocation })`, which a test replaces to fail, delay or repeat it.
 */
export class Platform {
  files = new Map()
  tables = new Map()
  calls = []
  errors = []
  operations = []
  intercept = ({ perform }) => perform()
  #invocations = new AsyncLocalStorage()

  /** The other options are the server's. */
  constructor({ latency = 30, callLimit = 1000, ...options } = {}) {
    Object.assign(this, { latency, callLimit, options })
    this.restart()
  }

  /** Another platform that starts with what this one has stored. */
  copy() {
    const copy = new Platform({ ...this.options, latency: this.latency, callLimit: this.callLimit })
    Object.assign(copy, { files: new Map(this.files), tables: copyTables(this.tables) })
    copy.restart()
    return copy
  }

  /** Kills the isolate, so that none of its calls returns and no clean-up runs, and starts another. */
  restart(changes = {}) {
    this.isolate?.death.resolve()
    const isolate = {
      death: Promise.withResolvers(),
      budget: new MemoryBudget(80 * 2 ** 20),
      store: watchedStore(r2Store(bucketOn(this.files, (name, perform) => this.#send(isolate, name, perform)))),
    }
    isolate.options = {
      store: isolate.store,
      budget: isolate.budget,
      backend: backendOn(this.tables, (name, perform) => this.#send(isolate, name, perform)),
      adminToken: ADMIN_TOKEN,
      fetch: () => Promise.reject(new Error('there is no network')),
      onError: (error) => this.errors.push(error),
      onOperation: (log) => this.operations.push(log),
      ...this.options,
      ...changes,
    }
    this.isolate = isolate
  }

  /** A repository's state, to be looked at without a call. */
  ledger(repository) {
    return new Ledger(tableIn(this.tables, repository))
  }

  /** All that is stored, without what differs from run to run: times, and random names but for their order. */
  describe() {
    const rows = [...this.tables].map(([name, table]) => [name, table.list({ prefix: '' })])
    const sizes = [...this.files].map(([key, { bytes }]) => [key, bytes.length])
    const names = []
    const numberOf = (name) => names.indexOf(name) + 1 || names.push(name)
    return JSON.stringify([sizes, rows])
      .replace(/\b[0-9a-f]{32}\b|"signingKey":"\w+"/g, (name) => `#${numberOf(name)}`)
      .replace(/\b0*\d{13}\b/g, 'time')
  }

  /** Resolves when the whole answer has come and the work after it has ended. */
  fetch(request) {
    return this.#invoke('request', async (server, isAlive) => {
      const background = []
      const response = await server.fetch(request, { waitUntil: (work) => background.push(work) })
      const chunks = []
      for await (const chunk of response.body ?? []) {
        if (!isAlive()) break
        chunks.push(chunk)
      }
      await Promise.all(background)
      return new Response(response.body && Buffer.concat(chunks), response)
    })
  }

  runJobs(repository) {
    return this.#invoke('job', (server) => server.runJobs(repository))
  }

  #invoke(kind, work) {
    const { isolate } = this
    isolate.server ??= createServer(isolate.options)
    return Promise.race([
      isolate.death.promise.then(() => Promise.reject(new Killed())),
      this.#invocations.run({ kind, callsLeft: this.callLimit }, work, isolate.server, () => isolate === this.isolate),
    ])
  }

  async #send(isolate, name, perform) {
    const invocation = this.#invocations.getStore()
    const whileAlive = () => isolate === this.isolate || new Promise(() => {})
    await sleep(this.latency)
    await whileAlive()
    if (invocation.callsLeft-- <= 0) throw new TooManyCalls('Too many subrequests.')
    this.calls.push(name)
    try {
      return await this.intercept({ name, perform, invocation })
    } finally {
      await whileAlive()
    }
  }
}
