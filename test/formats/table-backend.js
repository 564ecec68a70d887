import { Directory } from '../../src/repository/directory.ts'
import { Ledger } from '../../src/repository/ledger.ts'
import { invoke, remote } from '../../src/repository/remote.ts'
import { MemoryTable } from '../../src/store/memory-table.ts'

/** A backend whose tables, by repository name or `''` for the directory, start with the given rows. */
export function tableBackend(rows = {}) {
  const tables = {}
  const tableOf = (name) => {
    if (!tables[name]) {
      tables[name] = new MemoryTable()
      for (const [key, value] of rows[name] ?? []) tables[name].put(key, value)
    }
    return tables[name]
  }
  const over = (Type, name) =>
    remote(async (path, args) => tableOf(name).transaction(() => invoke(new Type(tableOf(name)), path, args)))
  return { kind: 'tables', tables, ledger: (name) => over(Ledger, name), directory: () => over(Directory, '') }
}
