// The Durable Objects in memory, behind the Worker's own calling code. They have no alarms: tests run the jobs.
import { Directory } from '../../src/repository/directory.ts'
import { Ledger } from '../../src/repository/ledger.ts'
import { invoke } from '../../src/repository/remote.ts'
import { MemoryTable } from '../../src/store/memory-table.ts'
import { remoteObject, reply } from '../../worker/rpc.ts'

export function tableIn(tables, name) {
  if (!tables.has(name)) tables.set(name, new MemoryTable())
  return tables.get(name)
}

export function copyTables(tables) {
  const copies = new Map()
  for (const [name, table] of tables)
    for (const [key, value] of table.list({ prefix: '' })) tableIn(copies, name).put(key, value)
  return copies
}

/** `tables` maps each object's name to its storage. Every call is made as `send(name, perform)`. */
export function backendOn(tables, send) {
  const stub = (Class, name) =>
    remoteObject((path, args) => {
      const table = tableIn(tables, name)
      const sent = structuredClone(args)
      const perform = () => reply(() => table.transaction(() => invoke(new Class(table), path, sent)))
      return send(`object ${path.join('.')}`, perform)
    })
  return { kind: 'simulated', ledger: (name) => stub(Ledger, name), directory: () => stub(Directory, 'directory') }
}
