// Commits, tags and trees, the checks on them, and config files.
import { expect } from 'vitest'
import { parseConfig } from '../../src/config/index.ts'
import { encodeCommit, encodeTag, encodeTree, parseCommit, parseTag, parseTree } from '../../src/object/index.ts'
import { ALL_WARN, named, verdict } from '../object/checks/verdicts.js'
import { runGit } from '../support/git.js'
import { expectBytes, outcome } from '../support/pack-bytes.js'
import { blob, commit, object, PERSON, tree } from '../support/pack-craft.js'
import { mutated, oneOf } from './mutate.js'

const file = blob('text')
const folder = tree([['100644', 'a', file]])
const root = tree([
  ['100644', '.gi', file],
  ['100755', 'a.b', file],
  ['40000', 'a', folder],
  ['120000', 'café', file],
  ['160000', 'git~2', commit(folder)],
])
const SIGNATURE = 'encoding ISO-8859-1\ngpgsig -----BEGIN-----\n \n line\n -----END-----'
const SAMPLES = {
  commit: `${commit(root, [commit(folder), commit(root)]).content}`.replace('\n\n', `\n${SIGNATURE}\n\n`),
  tag: `object ${commit(root).id}\ntype commit\ntag v1.0\ntagger ${PERSON}\n\nA release\n`,
  tree: root.content,
}
const CONFIG = `# note\n[core]\n\tbare\n[remote "a\\"b"] url = "x y" \\\n z\\t ; note\r\n[a.B]\nc-1=\n`
/** Each value is one edit away from being refused. */
const GITMODULES = '[submodule "a/.../b"]\npath=x-a\nurl=https://example.com/%0b/../b\nurl=./a%0\nurl=x-b\nupdate=x!\n'

function roundTrip(type, parse, encode) {
  return {
    input: (roll) => mutated(Buffer.from(SAMPLES[type]), roll),
    async check(bytes) {
      const { value } = await outcome(() => parse(bytes))
      if (value) expectBytes(encode(value), bytes)
      return value !== undefined
    },
  }
}

/** What the strict checks refuse, they must at least warn of when told to be lenient; what they pass is not refused. */
function passesChecks(objects) {
  const [strict, lenient] = [verdict(objects, { strict: true }), verdict(objects, ALL_WARN)]
  if (strict.error) expect([lenient.error, ...lenient.warnings]).toContain(strict.error)
  else expect(lenient.error).toBeUndefined()
  return !strict.error
}

export const OBJECT_TARGETS = {
  commit: roundTrip('commit', parseCommit, encodeCommit),
  tag: roundTrip('tag', parseTag, encodeTag),
  tree: roundTrip('tree', parseTree, encodeTree),

  ...Object.fromEntries(
    Object.entries(SAMPLES).map(([type, sample]) => [
      `${type} checks`,
      {
        input: (roll) => mutated(Buffer.from(sample), roll),
        // The checker is given only trees that can be split into entries.
        check: async (bytes) =>
          (type !== 'tree' || 'value' in (await outcome(() => parseTree(bytes)))) &&
          passesChecks([object(type, bytes)]),
      },
    ]),
  ),

  'special file checks': {
    input: (roll) => mutated(Buffer.from(GITMODULES), roll),
    check: (bytes, roll) =>
      passesChecks(named(oneOf(['.gitmodules', '.gitattributes'], roll), bytes.toString('latin1'))),
  },

  config: {
    input: (roll) => mutated(Buffer.from(CONFIG), roll),
    async check(bytes, roll) {
      const { value } = await outcome(() => [...parseConfig(bytes)])
      if (roll(15) === 0) {
        const { code, stdout } = await runGit('/', ['config', '--file', '-', '--list', '-z'], { input: bytes })
        expect(value?.length).toBe(code === 0 ? stdout.filter((byte) => byte === 0).length : undefined)
      }
      return value !== undefined
    },
  },
}
