// Damaged input ends in a PackwrightError or in git's answer, never in a crash, a hang or a leak.
import { expect, it } from 'vitest'
import { openPack, openPacks } from '../../src/pack/index.ts'
import { dice, expectBytes, mutated, outcome, prose } from '../support/pack-bytes.js'
import { blob, commit, craftPack, delta, extended, signed, tree } from '../support/pack-craft.js'
import { gitIndex, index, verified } from '../support/pack-oracle.js'

const roll = dice(process.env.SEED ?? 'mutation')
const file = blob(prose(40))
const edited = extended(file, 'more')
const root = tree(['a', 'b', 'c'].map((name) => ['100644', name, file]))
const pruned = delta(
  root,
  [
    [0, 29],
    [58, 29],
  ],
  'ref',
)
const head = commit(root)
const objects = [
  head,
  pruned,
  root,
  file,
  edited,
  delta(edited, [[20, 24], 'x', [0, 10]], 'ref'),
  commit(pruned, [head]),
]
const withChanged = (target, changes) =>
  craftPack(objects.map((entry) => (entry === target ? { ...entry, ...changes } : entry)))

/** git is asked about every pack that is accepted and about some that are not. Returns how many were accepted. */
async function compareWithGit(count, makePack) {
  let accepted = 0
  for (let n = 0; n < count; n++) {
    const bytes = makePack()
    const { value } = await outcome(() => index(bytes))
    if (!value && n % 20 !== 0) continue
    const { idx } = await gitIndex(bytes)
    expect(idx !== undefined, bytes.toString('hex')).toBe(value !== undefined)
    if (value) expectBytes(await value.file('idx'), idx)
    if (value) accepted++
  }
  return accepted
}

it('a damaged pack with a fresh checksum is indexed as git indexes it, or refused', async () => {
  const body = craftPack([file, edited, extended(edited, 'x', 'ref'), blob('')]).subarray(0, -20)
  expect(await compareWithGit(1500, () => signed(mutated(body, roll)))).toBeGreaterThan(0)
})

it('a damaged delta is applied as git applies it, or refused', async () => {
  const makePack = () => {
    const target = [pruned, objects[5]][roll(2)]
    return withChanged(target, { data: mutated(target.data, roll) })
  }
  expect(await compareWithGit(400, makePack)).toBeGreaterThan(10)
})

it("a damaged commit or tree passes the strict checks only if it passes git's", async () => {
  let accepted = 0
  for (let n = 0; n < 150; n++) {
    const target = [objects[6], root][n % 2]
    const bytes = craftPack([...objects, { type: target.type, content: mutated(target.content, roll) }])
    const { value } = await outcome(() => index(bytes, { closed: true, checks: { strict: true } }))
    if (value) expect(await verified(bytes)).toHaveLength(objects.length + 1)
    if (value) accepted++
  }
  expect(accepted).toBeGreaterThan(5)
})

/** Reads every object with both readers, and returns what each read gave. */
async function readAll({ store, name }) {
  const reads = []
  for (const open of [() => openPack(store, name), () => openPacks(store, [{ name }])]) {
    const { value: reader } = await outcome(open)
    for (const object of reader ? objects : []) {
      await outcome(() => reader.header(object.id))
      reads.push({ object, ...(await outcome(() => reader.read(object.id))) })
    }
  }
  expect(store.openBodies).toBe(0)
  return reads
}

it.each(['idx', 'links', 'pack'])('a damaged .%s never gives wrong content', async (extension) => {
  const pack = await index(craftPack(objects))
  const sound = await pack.file(extension)
  let failures = 0
  for (let n = 0; n < 150; n++) {
    await pack.store.put(`${pack.name}.${extension}`, mutated(sound, roll))
    const reads = (await readAll(pack)).filter(({ value }) => value)
    for (const { object, value } of reads) expectBytes(value.content, object.content)
    if (reads.length < 2 * objects.length) failures++
  }
  expect(failures > 0).toBe(extension !== 'links')
})

it('a damaged idx with a fresh checksum fails only with typed errors', async () => {
  const pack = await index(craftPack(objects))
  const body = (await pack.file('idx')).subarray(0, -20)
  const codes = new Set()
  for (let n = 0; n < 500; n++) {
    await pack.store.put(`${pack.name}.idx`, signed(mutated(body, roll, n % 5 ? 1020 : 0)))
    for (const { error } of await readAll(pack)) codes.add(error?.code)
  }
  expect([...codes]).toEqual(expect.arrayContaining([undefined, 'missing-object']))
})
