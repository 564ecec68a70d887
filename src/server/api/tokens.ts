import { Hono } from 'hono'
import * as v from 'valibot'
import { quote } from '../../bytes/text.ts'
import type { Token } from '../../repository/directory.ts'
import { authorize } from '../access.ts'
import { HttpError } from '../http-errors.ts'
import { isOwner, isRepositoryName } from '../names.ts'
import type { AppEnv } from '../services.ts'
import { issueToken } from '../tokens.ts'
import { isoTime, jsonBody, pageQuery, seconds, validated } from './validate.ts'

const grantSchema = v.strictObject({
  scope: v.pipe(
    v.string(),
    v.check(
      (scope) => isOwner(scope) || isRepositoryName(scope) || /^proxy(\/[\w.~+@%-]+)*$/.test(scope),
      'must be "<owner>", "<owner>/<repo>" or "proxy/<upstream>"',
    ),
  ),
  access: v.picklist(['read', 'write']),
  name: v.optional(v.pipe(v.string(), v.maxLength(200, 'must have at most 200 characters')), ''),
  expiresIn: v.optional(v.pipe(seconds, v.gtValue(0, 'must be a number of seconds above 0'))),
})

function describe({ id, name, scope, access, createdAt, expiresAt }: Token): object {
  return {
    id,
    name,
    scope,
    access,
    createdAt: isoTime(createdAt),
    expiresAt: expiresAt === null ? null : isoTime(expiresAt),
  }
}

export function tokenRoutes(): Hono<AppEnv> {
  const routes = new Hono<AppEnv>()

  routes.use(async (c, next) => {
    const { services } = c.env
    await authorize(services, c.req.raw, 'admin')
    await next()
  })

  routes.post('/', async (c) => {
    const { services } = c.env
    const { expiresIn, ...grant } = await jsonBody(c.req.raw, grantSchema)
    const expiresAt = expiresIn === undefined ? null : Date.now() + Math.round(1000 * expiresIn)
    const { token, secret } = await issueToken(services.options.backend.directory(), { ...grant, expiresAt })
    return c.json({ ...describe(token), token: secret }, 201)
  })

  routes.get('/', async (c) => {
    const { services } = c.env
    const { after, limit } = validated(v.object(pageQuery), c.req.query())
    const tokens = await services.options.backend.directory().listTokens({ after, limit: limit + 1 })
    return c.json({
      tokens: tokens.slice(0, limit).map(describe),
      next: tokens.length > limit ? tokens[limit - 1].id : undefined,
    })
  })

  routes.delete('/:id', async (c) => {
    const { services } = c.env
    const id = c.req.param('id')
    if (await services.options.backend.directory().removeToken(id)) return c.body(null, 204)
    // Someone may send the token itself in place of its id.
    throw new HttpError(
      404,
      /^[0-9a-f]{16}$/.test(id) ? `there is no token ${quote(id)}` : 'a token id has 16 hex digits',
    )
  })

  return routes
}
