import { SPACE, ZERO } from './ascii.ts'

/** The five modes that git writes in a tree. A `gitlink` names a submodule's commit. */
export const FileMode = {
  file: 0o100644,
  executable: 0o100755,
  symlink: 0o120000,
  tree: 0o40000,
  gitlink: 0o160000,
} as const

export type FileMode = (typeof FileMode)[keyof typeof FileMode]

const MODE_BITS = 0o177777
const TYPE_BITS = 0o170000
const REGULAR_FILE = 0o100000
const OWNER_MAY_EXECUTE = 0o100

/** The mode that git takes a stored one to mean: 100664 is a plain file, and any unknown type is a gitlink. */
export function canonicalMode(mode: number): FileMode {
  const type = mode & TYPE_BITS
  if (type === REGULAR_FILE) return mode & OWNER_MAY_EXECUTE ? FileMode.executable : FileMode.file
  return type === FileMode.tree || type === FileMode.symlink ? type : FileMode.gitlink
}

/** The value of the octal digits at `at`, which the caller knows to end in a space. Like git, it keeps 16 bits. */
export function readMode(content: Uint8Array, at: number): number {
  let mode = 0
  for (let i = at; i < content.length && content[i] !== SPACE; i++) mode = (mode << 3) | (content[i] - ZERO)
  return mode & MODE_BITS
}
