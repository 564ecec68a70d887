import { Hono } from 'hono'
import { PLAN_BYTES_PER_OBJECT, planPack } from '../../pack/builder/plan.ts'
import { writePack } from '../../pack/builder/writer.ts'
import { SEND, Selection } from '../../pack/selection.ts'
import { encodeBundleHeader } from '../../protocol/bundle.ts'
import { View } from '../../transport/upload/view.ts'
import { authorizeExisting } from '../access.ts'
import { HttpError } from '../http-errors.ts'
import { repositoryName } from '../names.ts'
import type { AppEnv } from '../services.ts'
import { streamedAnswer } from '../streaming.ts'

/** The whole repository, as far as clients may see it, as a bundle that `git clone` reads. */
export function exportRoutes(): Hono<AppEnv> {
  return new Hono<AppEnv>().get('/:owner/:repo/bundle', async (c) => {
    const { services } = c.env
    const name = repositoryName(c.req.param())
    const repository = await authorizeExisting(services, c.req.raw, 'read', name)
    const body = await streamedAnswer(services, c.req.raw, async (lease) => {
      const view = await View.open(repository, lease)
      const { graph } = view
      const refs = Array.from(view.refs, ([name, { id }]) => ({ name, id }))
      if (refs.length === 0) throw new HttpError(409, `${name} is empty, and git reads no empty bundle`)
      await lease.lease().resize(graph.count * PLAN_BYTES_PER_OBJECT)
      const selection = new Selection(graph)
      selection.walk(
        SEND,
        refs.map(({ id }) => graph.require(id)),
      )
      const plan = planPack(selection, {})
      const pack = await writePack(plan, {}, lease)
      services.operation.note({ objects: plan.objects.length })
      return (async function* (): AsyncGenerator<Uint8Array, void> {
        yield encodeBundleHeader({ format: graph.format, refs })
        yield* pack
      })()
    })
    const filename = `${name.split('/')[1]}.bundle`
    return c.body(body, 200, {
      'content-type': 'application/x-git-bundle',
      'content-disposition': `attachment; filename="${filename}"`,
    })
  })
}
