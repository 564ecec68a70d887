export type { RefChange } from '../protocol/push-request.ts'
export type { IncomingPush, Push } from '../transport/receive/hooks.ts'
export type { AccessRequest, Action, Hooks, ServerOptions } from './options.ts'
export { createServer, type Server } from './server.ts'
