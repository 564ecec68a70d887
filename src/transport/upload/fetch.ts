import { quote } from '../../bytes/text.ts'
import { allReach, commitsAmong, parentsOf } from '../../graph/ancestry.ts'
import { type Cut, cutAtDepth, cutByRevisions } from '../../graph/shallow.ts'
import type { ObjectId } from '../../object/id.ts'
import { COMMIT, TAG, typeCode } from '../../pack/format.ts'
import { ABSENT, type ObjectGraph } from '../../pack/object-graph.ts'
import { HAVE, NO_FILTER, type ObjectFilter, SEND, Selection } from '../../pack/selection.ts'
import { type FetchRequest, INFINITE_DEPTH, isDeepening } from '../../protocol/fetch-request.ts'
import type { FilterRule } from '../../protocol/filter.ts'
import { protocolError } from '../../protocol/pkt-line.ts'
import { expansionsOf, TAGS } from '../../refdb/names.ts'
import type { View } from './view.ts'

const FEW_COMMITS = 16

function combine(rules: readonly FilterRule[]): ObjectFilter {
  const filter = { ...NO_FILTER }
  for (const rule of rules) {
    if ('blobLimit' in rule) filter.blobLimit = Math.min(filter.blobLimit, rule.blobLimit)
    else if ('treeDepth' in rule) filter.treeDepth = Math.min(filter.treeDepth, rule.treeDepth)
    else filter.types &= 1 << typeCode(rule.type)
  }
  return filter
}

/** What a fetch comes to, in either protocol version: what is common, where history is cut, and what is sent. */
export class Fetch {
  readonly request: FetchRequest
  readonly graph: ObjectGraph
  /** "<id> <name>" for each ref that was asked for by name. */
  readonly wantedRefs: string[] = []
  readonly view: View

  private readonly wants = new Set<number>()
  private readonly common = new Set<number>()
  private readonly clientShallows: Set<number>
  private cut: Cut | undefined

  constructor(view: View, request: FetchRequest) {
    this.view = view
    this.request = request
    this.graph = view.graph
    for (const id of request.wants) {
      const object = view.find(id)
      if (object === ABSENT) throw protocolError(`upload-pack: not our ref ${id}`)
      this.wants.add(object)
    }
    for (const name of request.wantedRefs) {
      const ref = view.refs.get(name)
      if (!ref) throw protocolError(`unknown ref ${quote(name)}`)
      this.wants.add(this.graph.require(ref.id))
      this.wantedRefs.push(`${ref.id} ${name}`)
    }
    const shallows = request.shallows.map((id) => this.graph.find(id))
    this.clientShallows = new Set(shallows.filter((object) => object !== ABSENT && this.graph.type(object) === COMMIT))
  }

  get hasCommon(): boolean {
    return this.common.size > 0
  }

  /** Takes note of what the client has, and returns the part that the server has too. */
  acknowledge(haves: readonly ObjectId[]): ObjectId[] {
    return haves.filter((id) => {
      const object = this.graph.find(id)
      if (object !== ABSENT) this.common.add(object)
      return object !== ABSENT
    })
  }

  /** Whether every want has a common ancestor, so that more haves would save little. */
  isReady(): boolean {
    const { graph } = this
    const common = commitsAmong(graph, this.common)
    if (common.length === 0) return false
    const oldest = common.reduce((time, commit) => Math.min(time, graph.hint(commit)), Number.POSITIVE_INFINITY)
    return allReach(
      graph,
      commitsAmong(graph, this.wants),
      common.flatMap((commit) => [commit, ...parentsOf(graph, commit)]),
      oldest,
    )
  }

  /** The "shallow" and "unshallow" lines that move the client's boundary. */
  shallowLines(): string[] {
    const { graph, clientShallows } = this
    const added = [...this.findCut().boundary].filter((commit) => !clientShallows.has(commit))
    return [
      ...added.map((commit) => `shallow ${graph.id(commit)}`),
      ...this.unshallowed().map((commit) => `unshallow ${graph.id(commit)}`),
    ]
  }

  select(): Selection {
    const { graph, request, clientShallows } = this
    const selection = new Selection(graph)
    const filter = combine(request.filter)
    const unshallowed = this.unshallowed()
    const had = selection.walkHistory(HAVE, [...this.common, ...unshallowed], { shallow: clientShallows })
    const tips = [...this.wants, ...unshallowed.flatMap((commit) => parentsOf(graph, commit))]
    const sent = selection.walkHistory(SEND, tips, {
      filter,
      shallow: new Set([...clientShallows, ...this.findCut().boundary]),
    })
    for (const commit of unshallowed) selection.edges.add(commit)
    // All the client's history is walked only if that may pay. A few commits seldom bring back an old file, and a
    // partial clone's older history may have been fetched under another filter.
    const isThorough = request.filter.length === 0 && sent.commits.length > FEW_COMMITS
    selection.walkTrees(HAVE, isThorough ? had.commits : selection.edges, isThorough ? had.trees : [], filter)
    selection.walkTrees(SEND, sent.commits, sent.trees, filter)
    if (request.flags.has('include-tag')) this.includeTags(selection.marks)
    return selection
  }

  private includeTags(marks: Uint8Array): void {
    const { graph } = this
    for (const { name, id, peeled } of this.view.refs.values()) {
      if (!peeled || !name.startsWith(TAGS) || !(marks[graph.require(peeled)] & SEND)) continue
      for (let tag = graph.require(id); graph.type(tag) === TAG; tag = graph.link(tag, 0)) marks[tag] |= SEND
    }
  }

  private unshallowed(): number[] {
    const { interior } = this.findCut()
    return [...this.clientShallows].filter((commit) => interior.has(commit))
  }

  private findCut(): Cut {
    this.cut ??= isDeepening(this.request) ? this.deepen() : { boundary: new Set(), interior: new Set() }
    return this.cut
  }

  private deepen(): Cut {
    const { graph, view } = this
    const { depth, since = 0, deepenNot, flags } = this.request
    const tips = commitsAmong(graph, this.wants)
    if (depth === undefined) {
      const excluded = deepenNot.map((name) => this.resolve(name))
      const cut = cutByRevisions(graph, tips, since, excluded, this.clientShallows)
      if (cut.boundary.size + cut.interior.size === 0) throw protocolError('no commits selected for shallow requests')
      return cut
    }
    // Naming a dropped commit as shallow must not bring out parents that were dropped with it.
    const shallows = [...this.clientShallows]
    const isVisible = (commit: number): boolean => view.isVisible(commit)
    if (depth >= INFINITE_DEPTH) {
      const completed = shallows.filter((commit) => parentsOf(graph, commit).every(isVisible))
      return { boundary: new Set(), interior: new Set(completed) }
    }
    return flags.has('deepen-relative')
      ? cutAtDepth(graph, shallows.filter(isVisible), depth + 1)
      : cutAtDepth(graph, tips, depth)
  }

  private resolve(name: string): number {
    const refs = expansionsOf(name).flatMap((full) => this.view.refs.get(full) ?? [])
    if (refs.length !== 1)
      throw protocolError(`deepen-not: ${quote(name)} ${refs.length === 0 ? 'is not a ref' : 'is ambiguous'}`)
    return this.graph.require(refs[0].id)
  }
}
