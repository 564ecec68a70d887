// A Worker that plays steps on a Durable Object's table.
import { DurableObject } from 'cloudflare:workers'
import { durableTable } from '../../worker/durable-table.ts'
import { play } from './table-steps.js'

export class RepositoryObject extends DurableObject {
  play(steps) {
    return play(durableTable(this.ctx.storage), steps)
  }
}

export class DirectoryObject extends DurableObject {}
export class JobObject extends DurableObject {}

export default {
  async fetch(request, { REPOSITORIES }) {
    return Response.json(await REPOSITORIES.getByName(crypto.randomUUID()).play(await request.json()))
  },
}
