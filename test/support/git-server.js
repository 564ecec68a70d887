// git's own HTTP server, as the reference to compare with and as an upstream.
import { spawn } from 'node:child_process'
import { appendFileSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { Transform } from 'node:stream'
import { git, gitEnv, tempDir } from './git.js'
import { listen } from './http.js'

const CONFIG = `[http]
receivepack = true
[uploadpack]
allowFilter = true
allowReachableSHA1InWant = true
[receive]
advertisePushOptions = true
autogc = false
`

/** Turns CGI output into the response's status and headers, and passes on the body. */
function cgiBody(response) {
  let head = Buffer.alloc(0)
  return new Transform({
    transform(chunk, _, done) {
      if (!head) return done(null, chunk)
      head = Buffer.concat([head, chunk])
      const end = head.indexOf('\r\n\r\n')
      if (end < 0) return done()
      const { Status = '200', ...headers } = Object.fromEntries(
        `${head.subarray(0, end)}`.split('\r\n').map((line) => line.split(/: (.*)/)),
      )
      response.writeHead(Number.parseInt(Status, 10), headers)
      const body = head.subarray(end + 4)
      head = undefined
      done(null, body)
    },
  })
}

/**
 * Starts `git http-backend` on loopback. `requests` lists what it was asked, with the bytes of each answer.
 *
 * To inject faults, set `intercept = (request, response, backend) => …`. `backend()` runs git and returns the body as
 * a Node stream, having set the response's head; the default is `backend().pipe(response)`.
 */
export async function startGitServer() {
  const root = tempDir()
  const server = {
    requests: [],
    intercept: undefined,
    dir: (name) => join(root, `${name}.git`),
    url: (name) => `${server.origin}/${name}.git`,
    async create(name, { format = 'sha1' } = {}) {
      mkdirSync(server.dir(name), { recursive: true })
      await git(server.dir(name), ['init', '-q', '--bare', `--object-format=${format}`])
      appendFileSync(join(server.dir(name), 'config'), CONFIG)
      return server.url(name)
    },
  }

  function backend(request, response, record) {
    const { pathname, search } = new URL(request.url, server.origin)
    const variables = {
      GIT_PROJECT_ROOT: root,
      GIT_HTTP_EXPORT_ALL: '1',
      REQUEST_METHOD: request.method,
      PATH_INFO: decodeURIComponent(pathname),
      QUERY_STRING: search.slice(1),
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
      GIT_PROTOCOL: request.headers['git-protocol'],
    }
    const child = spawn('git', ['http-backend'], {
      env: { ...gitEnv, ...variables },
      stdio: ['pipe', 'pipe', 'ignore'],
    })
    child.stdin.on('error', () => request.resume())
    request.pipe(child.stdin)
    child.stdout.on('data', (chunk) => {
      record.bytes += chunk.length
    })
    response.on('close', () => child.stdout.destroy())
    return child.stdout.pipe(cgiBody(response))
  }

  const { origin, close } = await listen((request, response) => {
    const record = { method: request.method, url: request.url, headers: request.headers, bytes: 0 }
    server.requests.push(record)
    const run = () => backend(request, response, record)
    if (server.intercept) server.intercept(request, response, run)
    else run().pipe(response)
  })
  return Object.assign(server, { origin, close })
}
