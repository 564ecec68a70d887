// A Worker that copies one remote to another through R2.
import { MemoryBudget, memoryBackend, openRepository } from '../../src/index.ts'
import { r2Store } from '../../src/store/index.ts'
import { Remote } from '../../src/transport/client/index.ts'

export default {
  async fetch(request, env) {
    const { from, to, ...options } = await request.json()
    const budget = new MemoryBudget(80 * 2 ** 20)
    const repository = await openRepository({ store: r2Store(env.PACKS), backend: memoryBackend() })
    const credentials = ({ attempt }) => ({ token: `try-${attempt}` })
    try {
      const cloned = await new Remote(from, options).clone(repository, { mirror: true, budget })
      const pushed = await new Remote(to, { credentials }).push(repository, { mirror: true, budget })
      return Response.json({ cloned: cloned.objectCount, pushed: pushed.objectCount, used: budget.used })
    } catch (error) {
      return Response.json({ message: error.message, ...error.data })
    }
  },
}
