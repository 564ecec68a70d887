// Which of a remote's refs a fetch takes, and where each is stored.
import { PackwrightError } from '../../bytes/errors.ts'
import { quote } from '../../bytes/text.ts'
import { isObjectId } from '../../object/id.ts'
import { BRANCHES, expansionsOf, TAGS } from '../../refdb/names.ts'
import type { Ref } from '../../refdb/ref-table.ts'
import { destinationOf, isExcluded, mapRef, parseRefspec, type Refspec, sourcePrefixes } from '../../refdb/refspec.ts'
import { badArgument } from './failure.ts'
import { isStorable, type RefList } from './ref-list.ts'

/** `'follow'` takes the tags that point into the history which is here after the fetch. */
export type TagMode = 'follow' | 'all' | 'none'

const ALL_TAGS = `${TAGS}*:${TAGS}*`

/** A ref of the remote's that is fetched. */
export interface Match {
  source: Ref
  destination?: string
  force: boolean
  /** How FETCH_HEAD lists it, if at all. */
  role?: 'merge' | 'not-for-merge'
}

/** A remote ref as a destination names it: `topic` is a branch, `tags/v1` a tag. */
function inFull(name: string): string {
  if (name.startsWith('refs/')) return name
  return /^(heads|tags|remotes)\//.test(name) ? `refs/${name}` : BRANCHES + name
}

/** The refspecs of one fetch. */
export class FetchRules {
  /** Those that were given; or else the remote's own; or else HEAD. */
  readonly refspecs: Refspec[]
  readonly followsTags: boolean
  private readonly areGiven: boolean
  private readonly configured: Refspec[]
  private readonly tagRefspecs: Refspec[]

  constructor(given: readonly string[] = [], configured: readonly string[] = [], tags: TagMode = 'follow') {
    const parse = (texts: readonly string[]): Refspec[] => texts.map((text) => parseRefspec(text, 'fetch'))
    this.areGiven = given.length > 0
    this.configured = parse(configured)
    this.refspecs = this.areGiven ? parse(given) : configured.length > 0 ? this.configured : parse(['HEAD'])
    this.tagRefspecs = parse(tags === 'all' ? [ALL_TAGS] : [])
    this.followsTags = tags === 'follow' && this.refspecs.some(({ destination }) => destination !== undefined)
  }

  /** What to ask the remote to list. */
  get prefixes(): string[] {
    return [...[...this.refspecs, ...this.tagRefspecs].flatMap(sourcePrefixes), ...(this.followsTags ? [TAGS] : [])]
  }

  /** In the order of the refspecs, with each destination once. */
  match(list: RefList): Match[] {
    const { refspecs, areGiven } = this
    const refs = list.head?.id ? [{ name: 'HEAD', id: list.head.id }, ...list.refs] : list.refs
    const byName = new Map(refs.map((ref) => [ref.name, ref]))
    const expand = (refspec: Refspec, role: Match['role']): Match[] => {
      const { kind, source, destination, force } = refspec
      if (kind === 'negative') return []
      if (kind !== 'pattern') {
        const ref = kind === 'id' ? byId(source, list) : lookUp(source, byName)
        return [{ source: ref, destination: destination && inFull(destination), force, role }]
      }
      return refs.flatMap((ref) => {
        const name = destinationOf(refspec, ref.name)
        return name === undefined ? [] : [{ source: ref, destination: name, force, role }]
      })
    }
    const isForMerge = ({ kind }: Refspec, n: number): boolean => areGiven || (n === 0 && kind !== 'pattern')
    const asked = refspecs.flatMap((refspec, n) => expand(refspec, isForMerge(refspec, n) ? 'merge' : 'not-for-merge'))
    const tags = this.tagRefspecs.flatMap((refspec) => expand(refspec, 'not-for-merge'))
    // A ref that is fetched by name also moves the ref that tracks it.
    const tracking = (areGiven ? asked : []).flatMap(({ source }) => {
      const mapped = mapRef(this.configured, source.name)
      return mapped ? [{ source, destination: mapped.name, force: mapped.force }] : []
    })
    return withoutRepeats(
      [...asked, ...tags, ...tracking].filter(
        ({ source, destination }) =>
          !isExcluded(refspecs, source.name) && (destination === undefined || isStorable(destination)),
      ),
    )
  }
}

function byId(id: string, { format }: RefList): Ref {
  if (!isObjectId(id, format)) throw badArgument(`${id} is not a ${format} object id`)
  return { name: id, id }
}

function lookUp(name: string, refs: ReadonlyMap<string, Ref>): Ref {
  const [ref] = expansionsOf(name).flatMap((full) => refs.get(full) ?? [])
  if (!ref) throw new PackwrightError('not-found', `the remote has no ref ${quote(name)}`, { ref: name })
  return ref
}

function withoutRepeats(matches: readonly Match[]): Match[] {
  const firsts = new Map<string, Match>()
  return matches.filter((match) => {
    const { source, destination, role } = match
    if (destination === undefined) return true
    const first = firsts.get(destination)
    if (!first) firsts.set(destination, match)
    else if (first.source.name !== source.name && role) {
      throw badArgument(`both ${quote(first.source.name)} and ${quote(source.name)} would go to ${quote(destination)}`)
    }
    return !first
  })
}
