// A Worker as someone who embeds the server would write it.
import { MemoryBudget } from '../../src/index.ts'
import { createWorker } from '../../worker/index.ts'

export { DirectoryObject, RepositoryObject } from '../../worker/index.ts'

const budget = new MemoryBudget(80 * 2 ** 20)

const { handler, JobObject } = createWorker((options, env) => ({
  ...options,
  budget,
  hooks: {
    authorize: ({ token }) => (token === env.GUEST_TOKEN ? { actor: 'guest' } : undefined),
    async preReceive({ updates, objects, refuse }) {
      for (const { ref, to } of updates)
        if (new TextDecoder().decode((await objects.read(to)).content).includes('WIP')) refuse(ref, 'no WIP')
    },
    async postReceive({ actor, updates, options, print }) {
      await env.CACHE.put('last-push', JSON.stringify({ actor, updates, options }))
      print(`thank you, ${actor}`)
    },
  },
}))

export { JobObject }

export default {
  fetch: (request, env, context) =>
    new URL(request.url).pathname === '/memory' ? Response.json(budget.used) : handler.fetch(request, env, context),
}
