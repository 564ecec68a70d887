import { Hono } from 'hono'
import { quote } from '../../bytes/text.ts'
import { authorize } from '../access.ts'
import { advertiseUpload, serveUpload } from '../git/services.ts'
import { HttpError } from '../http-errors.ts'
import { type LfsTarget, serveLfs } from '../lfs/handler.ts'
import type { AppEnv, Services } from '../services.ts'
import { Copy } from './copy.ts'
import { Origin } from './upstreams.ts'

const ROUTE = /^(proxy\/[^/]+\/.+?)\/(info\/refs|git-upload-pack|git-receive-pack|info\/lfs\/.+)$/
/** Nothing that any server could read as a step up, a separator, a query or a parameter, even if it decodes twice. */
const SEGMENT = /^(?!(\.|%20)+$)([\w.~+@-]|%20)+$/
const MAX_NAME_LENGTH = 512

function originOf(services: Services, name: string): Origin {
  const origin = Origin.of(services.options, name)
  if (!origin) throw new HttpError(404, `there is no upstream named ${quote(name.split('/')[1])}`)
  if (name.length > MAX_NAME_LENGTH || !name.split('/').every((segment) => SEGMENT.test(segment))) {
    throw new HttpError(400, 'a path behind the proxy has only letters, digits, "/", "%20" and any of "._~+@-"')
  }
  return origin
}

async function openCopy(services: Services, request: Request, origin: Origin, isFirstRequest: boolean): Promise<Copy> {
  const isOpen = (origin.upstream.access ?? 'token') !== 'token'
  const { repository } = await authorize(services, request, 'read', origin.name, { isOpen })
  const copy = new Copy(services, origin, request, repository)
  await copy.check(isFirstRequest)
  return copy
}

export function proxyRoutes(basePath: string): Hono<AppEnv> {
  return new Hono<AppEnv>().all('/*', async (c) => {
    const { services } = c.env
    const request = c.req.raw
    // The path as it was sent: the router's has been decoded.
    const [, name, route] = ROUTE.exec(new URL(request.url).pathname.slice(basePath.length + 1)) ?? []
    if (!name) throw new HttpError(404, 'there is no such route')
    const origin = originOf(services, name)
    const noPushes = (): HttpError =>
      new HttpError(403, "the proxy takes no pushes; push to the upstream, for example by setting git's pushInsteadOf")

    if (route.startsWith('info/lfs/')) {
      const open = async (action: 'read' | 'write'): Promise<LfsTarget> => {
        if (action === 'write') throw noPushes()
        const { repository } = await openCopy(services, request, origin, false)
        return {
          repository,
          upstream: {
            url: origin.url,
            authorization: origin.authorization(request.headers.get('authorization') ?? undefined),
          },
        }
      }
      return serveLfs(services, request, route.slice('info/lfs/'.length), open, (work) => services.waitUntil(work))
    }
    if (route === 'git-receive-pack' || c.req.query('service') === 'git-receive-pack') throw noPushes()
    const isFirstRequest = route === 'info/refs'
    if ((request.method === 'POST') === isFirstRequest) throw new HttpError(404, 'there is no such route')

    const copy = await openCopy(services, request, origin, isFirstRequest)
    const response = await (isFirstRequest ? advertiseUpload : serveUpload)(services, request, copy)
    if (copy.notice) response.headers.set('x-packwright-stale', 'true')
    return response
  })
}
