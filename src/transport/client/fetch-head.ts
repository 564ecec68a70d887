import { BRANCHES, TAGS } from '../../refdb/names.ts'
import type { Ref } from '../../refdb/ref-table.ts'

const KINDS = [
  [BRANCHES, 'branch'],
  [TAGS, 'tag'],
  ['refs/remotes/', 'remote-tracking branch'],
]

function describe(name: string): string {
  if (name === 'HEAD') return ''
  const kind = KINDS.find(([prefix]) => name.startsWith(prefix))
  return kind ? `${kind[1]} '${name.slice(kind[0].length)}' of ` : `'${name}' of `
}

/** The text of git's FETCH_HEAD file. `url` has no credentials. */
export function formatFetchHead(url: string, forMerge: readonly Ref[], others: readonly Ref[]): string {
  const place = url.replace(/\.git$/, '')
  const lines = (refs: readonly Ref[], note: string): string =>
    refs.map(({ id, name }) => `${id}\t${note}\t${describe(name)}${place}\n`).join('')
  return lines(forMerge, '') + lines(others, 'not-for-merge')
}
