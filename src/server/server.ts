import { Hono } from 'hono'
import { repositoryRoutes } from './api/repositories.ts'
import { tokenRoutes } from './api/tokens.ts'
import { downloadRoutes } from './git/downloads.ts'
import { smartHttpRoutes } from './git/smart-http.ts'
import { errorResponse, HttpError } from './http-errors.ts'
import { runDueJobs } from './jobs/runner.ts'
import type { ServerOptions } from './options.ts'
import { type AppContext, type AppEnv, type RequestContext, Services } from './services.ts'

export interface Server {
  /** Answers a request. In a Worker, pass the execution context. */
  fetch(request: Request, context?: RequestContext): Promise<Response>
  /** @internal Runs the jobs that a repository has due. */
  runJobs(repository: string): Promise<void>
}

/**
 * A git server for any Fetch runtime: smart HTTP and the JSON API.
 *
 * @example
 * const server = createServer({ store: memoryStore(), backend: memoryBackend(), adminToken })
 * Deno.serve((request) => server.fetch(request))
 */
export function createServer(options: ServerOptions): Server {
  const services = new Services(options)
  const basePath = (options.basePath ?? '').replace(/\/$/, '')
  const app = new Hono<AppEnv>({ strict: false }).basePath(basePath || '/')
  const fail = (error: unknown, c: AppContext): Response => {
    services.report(error)
    return errorResponse(error, c.req.path.startsWith(`${basePath}/api/`) ? 'problem' : 'text')
  }
  app.onError(fail)
  app.notFound((c) => fail(new HttpError(404, 'there is no such route'), c))

  app.get('/healthz', (c) => c.text('ok\n'))
  app.use('/api/*', (c, next) => {
    c.header('cache-control', 'no-store')
    return next()
  })
  app.route('/api/repos', repositoryRoutes(services))
  app.route('/api/tokens', tokenRoutes(services))
  app.route('/', smartHttpRoutes(services))
  app.route('/', downloadRoutes(services))

  const runJobs = (repository: string): Promise<void> => runDueJobs(services, repository)
  options.backend.onJobDue?.((repository) => runJobs(repository).catch((error) => services.log(error)))
  return { fetch: async (request, context = {}) => app.fetch(request, { context }), runJobs }
}
