import { useVirtualTime } from '../support/fault-clock.js'
import { testEveryCall } from './every-call.js'
import { lineOf } from './revisions.js'
import { MAIN, Site, URL_OF_REPOSITORY } from './site.js'

useVirtualTime()

const line = lineOf(6, 'main')
const MIRROR = { mirror: { url: URL_OF_REPOSITORY, interval: 0 } }

for (const [steps, workPerStep, calls] of [
  ['one step', undefined, /^(?!.*\.state).*commit/s],
  ['several steps', 20_000, /put \S+\.state/],
]) {
  async function prepare() {
    const upstream = new Site({ latency: 0 })
    await upstream.push(MAIN, line[2], line[2].all)
    await upstream.push('refs/heads/old', line[0])
    await upstream.api('PUT', '', { public: true })
    const site = new Site({ workPerStep, fetch: (request) => upstream.platform.fetch(request) })
    await site.api('PUT', '', {})
    return { upstream, site }
  }

  testEveryCall(`a first sync in ${steps}`, async () => {
    const { upstream, site } = await prepare()
    return { site, request: (to) => to.api('PUT', '', MIRROR), refs: upstream.refs, isJob: true, calls }
  })

  testEveryCall(`a later sync in ${steps}`, async () => {
    const { upstream, site } = await prepare()
    await site.api('PUT', '', MIRROR)
    await site.runJobs()
    await upstream.push(MAIN, line[5], line[5].all.slice(line[2].all.length))
    await upstream.push('refs/heads/old', null)
    return { site, request: (to) => to.api('POST', '/sync'), refs: upstream.refs, isJob: true, calls }
  })
}
