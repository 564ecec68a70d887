import { decodeText, encodeText } from '../bytes/text.ts'
import { firstLine, type Header, headersProblem, idProblem, joinHeaders, requiredId, splitHeaders } from './headers.ts'
import type { ObjectFormat, ObjectId } from './id.ts'
import { formatIdentity, type Identity, type IdentityInit, identityProblem, parseIdentity } from './identity.ts'
import { unedited, unwritable } from './raw.ts'

/** A commit. Its text is lossless, as `decodeText` gives it, and is not converted from an `encoding` header's. */
export interface Commit {
  tree: ObjectId
  parents: ObjectId[]
  /** The first, if the commit has several. */
  author: Identity
  committer: Identity
  /** The headers that have no field of their own, in order. */
  headers: Header[]
  message: string
  /** The stored bytes, only if the fields alone would not give them back. An edit to any field makes them unused. */
  raw?: Uint8Array
}

/** A commit to write. Every `Commit` is one. */
export interface CommitInit {
  tree: ObjectId
  parents?: readonly ObjectId[]
  author: IdentityInit
  /** Defaults to the author. */
  committer?: IdentityInit
  headers?: readonly Header[]
  /** Written as it is. By custom it ends in a newline. */
  message: string
  raw?: Uint8Array
}

const OWN_HEADERS = ['tree', 'parent', 'author', 'committer']

/**
 * Reads a commit's content. Like git, it throws (`bad-object`) only if the tree or a parent cannot be read.
 *
 * @example
 * const { parents, author, message } = parseCommit(content)
 */
export function parseCommit(content: Uint8Array, format: ObjectFormat = 'sha1'): Commit {
  const text = decodeText(content)
  const { headers, message } = splitHeaders(text)
  const tree = requiredId('commit', headers, 0, 'tree', format)
  const parents: ObjectId[] = []
  for (let n = 1; headers[n]?.name === 'parent'; n++) parents.push(requiredId('commit', headers, n, 'parent', format))
  const commit: Commit = {
    tree,
    parents,
    author: findIdentity(headers, 'author'),
    committer: findIdentity(headers, 'committer'),
    headers: headers.filter(({ name }) => !OWN_HEADERS.includes(name)),
    message,
  }
  if (render(commit) !== text || problemWith(commit, format)) commit.raw = new Uint8Array(content)
  return commit
}

/**
 * A commit's content. An unedited result of `parseCommit` gives the bytes it came from, however odd.
 * Anything else is written in git's standard form, or throws `bad-argument`.
 *
 * @example
 * const author = { name: 'Ada', email: 'ada@example.com', time: 1700000000, timezone: '+0100' }
 * const id = hashObject('commit', encodeCommit({ tree, parents: [head], author, message: 'Fix the loom\n' }))
 */
export function encodeCommit(commit: CommitInit, format: ObjectFormat = 'sha1'): Uint8Array {
  const original = unedited(commit.raw, (raw) => render(parseCommit(raw, format)) === render(commit))
  if (original) return original
  const problem = problemWith(commit, format)
  if (problem) throw unwritable('commit', problem)
  return encodeText(render(commit))
}

function findIdentity(headers: readonly Header[], role: string): Identity {
  const header = headers.find(({ name }) => name === role)
  return parseIdentity(header ? firstLine(header) : '')
}

function render({ tree, parents = [], author, committer = author, headers = [], message }: CommitInit): string {
  const own = [
    { name: 'tree', value: tree },
    ...parents.map((value) => ({ name: 'parent', value })),
    { name: 'author', value: formatIdentity(author) },
    { name: 'committer', value: formatIdentity(committer) },
  ]
  return joinHeaders([...own, ...headers], message)
}

function problemWith(commit: CommitInit, format: ObjectFormat): string | undefined {
  const { tree, parents = [], author, committer = author, headers = [], message } = commit
  if (typeof message !== 'string') return 'it has no message'
  if (message.includes('\0')) return 'the message holds a NUL'
  return (
    idProblem('tree', tree, format) ??
    parents.map((parent) => idProblem('parent', parent, format)).find(Boolean) ??
    identityProblem('author', author) ??
    identityProblem('committer', committer) ??
    headersProblem(headers, OWN_HEADERS)
  )
}
