// Puts the same objects before the checker and before git.
import { createHash } from 'node:crypto'
import { deflateSync } from 'node:zlib'
import { parseConfig } from '../../../src/config/parse.ts'
import { CHECK_IDS, ObjectChecker } from '../../../src/object/checks/checker.ts'
import { gitLines, initRepository, runGit } from '../../support/git.js'
import { BLOB, object, TREE, treeText, writeLoose } from '../fixtures.js'

const FATAL = ['nulInHeader', 'unterminatedHeader']
const LOWERABLE = CHECK_IDS.filter((check) => !FATAL.includes(check))
export const ALL_WARN = { levels: Object.fromEntries(LOWERABLE.map((check) => [check, 'warn'])) }

export const tree = (...entries) => object('tree', treeText(entries))

/** A blob, after a tree that gives it `name`. */
export function named(name, text) {
  const blob = object('blob', text)
  return [tree(['100644', name, blob.id]), blob]
}

/** Gives one object to the checker, as the indexer would. */
export function feed(checker, { type, id, content }, fresh) {
  const rawId = Buffer.from(id, 'hex')
  if (type === 'commit' || type === 'tag') checker[type](rawId, content)
  if (type !== 'tree') return
  const starts = [0]
  while (starts.at(-1) < content.length) starts.push(content.indexOf(0, starts.at(-1)) + 1 + rawId.length)
  const count = starts.length - 1
  const indexes = Int32Array.from(fresh ?? Array(count).keys())
  checker.tree(rawId, content, Int32Array.from(starts), count, indexes, indexes.length)
}

/** The check that refused `objects`, if any, and those that warned before it. */
export function verdict(objects, options, format = 'sha1') {
  const warnings = []
  const checker = new ObjectChecker(format, options, ({ check }) => warnings.push(check))
  try {
    for (const each of objects) feed(checker, each)
    for (const file of checker.specialFiles()) {
      checker.specialFile(file, [...objects, BLOB].find(({ id }) => id === file.id).content, parseConfig)
    }
    return { warnings }
  } catch (error) {
    if (error.code !== 'bad-object') throw error
    return { error: error.data.check, warnings }
  }
}

/** Every check that `objects` fail. */
export function findings(objects) {
  const { error, warnings } = verdict(objects, ALL_WARN)
  return [...new Set(error ? [error, ...warnings] : warnings)].sort()
}

/** The same from one run of `git fsck`, for each of many groups of objects. */
export async function gitFindings(groups) {
  const dir = await initRepository({ bare: true })
  writeLoose(dir, [BLOB, TREE, ...groups.flat()])
  const known = await gitLines(dir, ['help', '--config'])
  const keys = LOWERABLE.map((check) => `fsck.${check}`).filter((key) => known.includes(key))
  const config = Object.fromEntries(keys.map((key) => [key, 'warn']))
  const { stderr } = await runGit(dir, ['fsck', '--strict', '--no-dangling'], { config })
  if (/^fatal/m.test(stderr)) throw new Error(stderr.slice(-500))
  const found = new Map()
  for (const [, id, check] of stderr.matchAll(/^(?:error|warning) in \w+ (\w+): (\w+): /gm)) {
    found.set(id, [...(found.get(id) ?? []), check])
  }
  return groups.map((group) => [...new Set(group.flatMap(({ id }) => found.get(id) ?? []))].sort())
}

/** What `git index-pack --strict` makes of a pack of `objects`. */
export async function gitIndexPack(dir, objects) {
  const unique = [...new Map([BLOB, TREE, ...objects].map((each) => [each.id, each])).values()]
  const header = Buffer.from('PACK\0\0\0\x02\0\0\0\0', 'latin1')
  header.writeUInt32BE(unique.length, 8)
  const body = Buffer.concat([header, ...unique.map(packEntry)])
  const input = Buffer.concat([body, createHash('sha1').update(body).digest()])
  return runGit(dir, ['index-pack', '--strict', '--stdin'], { input })
}

function packEntry({ type, content }) {
  const header = [({ commit: 1, tree: 2, blob: 3, tag: 4 }[type] << 4) | (content.length & 0xf)]
  for (let size = content.length >>> 4; size > 0; size >>>= 7) {
    header[header.length - 1] |= 0x80
    header.push(size & 0x7f)
  }
  return Buffer.concat([Buffer.from(header), deflateSync(content)])
}
