import { prose } from '../support/pack-bytes.js'
import { blob, commit, extended, tree, whole } from '../support/pack-craft.js'

/**
 * A commit that adds `text` to its parent's one file. Beside the commit's own fields it has the entries of three packs:
 * `thin` has the file as a delta of the parent's, `own` has it whole, and `all` has the ancestors too.
 */
export function revision(text, parent) {
  const file = parent ? extended(parent.file, text, 'ref') : blob(prose(1500, text))
  const root = tree([['100644', 'file', file]])
  const tip = commit(root, parent ? [parent] : [])
  const thin = [tip, root, file]
  return { ...tip, parent, file, thin, own: thin.map(whole), all: [...(parent?.all ?? []), ...thin] }
}

/** `count` commits, each the child of the one before. */
export function lineOf(count, text, parent) {
  const line = []
  for (let n = 0; n < count; n++) line.push(revision(`${text} ${n}\n`, line.at(-1) ?? parent))
  return line
}
