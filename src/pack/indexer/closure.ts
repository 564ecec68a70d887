import { PackwrightError } from '../../bytes/errors.ts'
import { typeName } from '../format.ts'
import { ABSENT, type ObjectGraph } from '../object-graph.ts'
import { awaitedSlot, type EntryTable } from './entry-table.ts'

/** Throws if a delta is still without its base. */
export function requireResolved(table: EntryTable): void {
  const [entry] = table.awaitingEntries()
  if (entry === undefined) return
  const id = table.hex(awaitedSlot(table.base[entry]))
  const offset = table.offset[entry]
  const message = `the delta at offset ${offset} needs the base ${id}, which is missing (unresolved deltas: ${table.unresolved})`
  throw new PackwrightError('missing-object', message, { id, offset })
}

/** Throws unless every object that the pack names is in it or in `others`, with the type that it is named as. */
export function requireClosed(table: EntryTable, others: ObjectGraph | undefined): void {
  const { ids, firstEntry, linkedAs } = table
  for (let slot = 0; slot < ids.count; slot++) {
    if (linkedAs[slot] === 0) continue
    let type = firstEntry[slot] === 0 ? 0 : table.type[firstEntry[slot] - 1]
    if (type === 0 && others) {
      const object = others.findBytes(ids.ids, slot * ids.idLength)
      if (object !== ABSENT) type = others.type(object)
    }
    if (type === linkedAs[slot]) continue

    const id = table.hex(slot)
    const entry = entryNaming(table, slot)
    const link = `${typeName(table.type[entry])} ${table.hex(table.slot[entry])} names the ${typeName(linkedAs[slot])} ${id}`
    const data = { id, offset: table.offset[entry] }
    if (type === 0) throw new PackwrightError('missing-object', `${link}, which is missing`, data)
    throw new PackwrightError('bad-object', `${link}, which is a ${typeName(type)}`, data)
  }
}

function entryNaming({ count, linksAt, words }: EntryTable, slot: number): number {
  for (let entry = 0; entry < count; entry++) {
    for (let at = linksAt[entry] + 1, end = at + words.get(at - 1); at < end; at += words.get(at) < 0 ? 2 : 1) {
      if (words.get(at) === slot) return entry
    }
  }
  throw new Error(`no entry names slot ${slot}`)
}
