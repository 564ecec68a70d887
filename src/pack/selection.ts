import { IntList } from '../bytes/arrays.ts'
import { BLOB, COMMIT, TAG, TREE } from './format.ts'
import { ABSENT, type ObjectGraph } from './object-graph.ts'

/** The object goes into the pack. */
export const SEND = 1
/** The receiver has the object. */
export const HAVE = 2
/** A walk for that side has come by, whether or not a filter let the object through. */
const WALKED_SEND = 4
const WALKED_HAVE = 8

export type Side = typeof SEND | typeof HAVE

/** Which objects a walk takes. Objects that are asked for by id are always taken. */
export interface ObjectFilter {
  /** Blobs of this size or more are left out. */
  blobLimit: number
  /** Trees and blobs this deep or deeper are left out. A commit's tree has depth 0. */
  treeDepth: number
  /** Bit `1 << type` is set for each type that is taken. */
  types: number
}

export const NO_FILTER: ObjectFilter = {
  blobLimit: Number.POSITIVE_INFINITY,
  treeDepth: Number.POSITIVE_INFINITY,
  types: -1,
}

export interface WalkOptions {
  filter?: ObjectFilter
  /** Commits whose parents are not followed. */
  shallow?: ReadonlySet<number>
}

/** The receiver's commits whose trees are searched for delta bases. More would add time and save little. */
const MAX_EDGES = 10

function pathOf(parentPath: number, nameHash: number): number {
  return (Math.imul(parentPath, 0x01000193) + nameHash) | 0
}

/** What a pack is to hold and what its receiver has. Mark the receiver's side first: the other walk stops there. */
export class Selection {
  readonly graph: ObjectGraph
  readonly marks: Uint8Array
  /** A hash of the path at which a tree or blob was first met. Versions of one file make the best deltas. */
  readonly paths: Int32Array
  /** Commits that the receiver has, next to commits that are sent. */
  readonly edges = new Set<number>()

  /** What a selection and the walks on it take for each object of the graph. */
  static readonly BYTES_PER_OBJECT = 12

  constructor(graph: ObjectGraph) {
    this.graph = graph
    this.marks = new Uint8Array(graph.count)
    this.paths = new Int32Array(graph.count)
  }

  /** Marks `tips` and all that they reach. */
  walk(side: Side, tips: Iterable<number>, options: WalkOptions = {}): void {
    const { commits, trees } = this.walkHistory(side, tips, options)
    this.walkTrees(side, commits, trees, options.filter)
  }

  /** Marks `tips` and the tags and commits that they reach. Returns the commits and the tips that are trees. */
  walkHistory(
    side: Side,
    tips: Iterable<number>,
    { filter = NO_FILTER, shallow }: WalkOptions = {},
  ): { commits: Int32Array; trees: number[] } {
    const { graph, marks } = this
    const walked = side === SEND ? WALKED_SEND : WALKED_HAVE
    const commits = new IntList()
    const trees: number[] = []
    for (let object of tips) {
      for (; object !== ABSENT && graph.type(object) === TAG; object = graph.link(object, 0))
        if (!(marks[object] & HAVE)) marks[object] |= side
      if (object === ABSENT) continue
      if (graph.type(object) === TREE) trees.push(object)
      // A partial clone asks for trees and blobs that its commits reach, so those are sent whatever it has.
      if (graph.type(object) !== COMMIT) marks[object] |= side
      else if (!(marks[object] & (walked | WALKED_HAVE))) {
        marks[object] |= side | walked
        commits.push(object)
      }
    }
    const mark = filter.types & (1 << COMMIT) ? side | walked : walked
    for (let next = 0; next < commits.length; next++) {
      const commit = commits.values[next]
      const end = shallow?.has(commit) ? 0 : graph.linkCount(commit)
      for (let n = 1; n < end; n++) {
        const parent = graph.link(commit, n)
        if (parent === ABSENT) continue
        if (side === SEND && marks[parent] & WALKED_HAVE) this.edges.add(parent)
        if (marks[parent] & (walked | WALKED_HAVE)) continue
        marks[parent] |= mark
        commits.push(parent)
      }
    }
    return { commits: commits.view(), trees }
  }

  /**
   * Marks the trees of `commits` and all below them and below `trees`.
   *
   * It goes level by level. That finds each object at its least depth, and by the time a tree is opened its delta base
   * has usually been met, so that only the entries in which they differ are looked at.
   */
  walkTrees(side: Side, commits: Iterable<number>, trees: readonly number[], filter = NO_FILTER): void {
    const { graph, marks, paths } = this
    const { blobLimit, types } = filter
    const treeDepth = types & ((1 << TREE) | (1 << BLOB)) ? filter.treeDepth : 0
    const walked = side === SEND ? WALKED_SEND : WALKED_HAVE
    // Under a depth limit, having a tree says nothing about having what is below it.
    const isWhole = treeDepth === Number.POSITIVE_INFINITY
    const done = isWhole ? walked | WALKED_HAVE : walked
    const isCovered = isWhole ? (tree: number): boolean => (marks[tree] & done) !== 0 : undefined
    const entries = new IntList()
    let level = new IntList()

    const meet = (object: number, path: number): void => {
      const type = graph.type(object)
      const isTaken =
        types & (1 << type) && !(marks[object] & HAVE) && (type !== BLOB || graph.size(object) < blobLimit)
      marks[object] |= isTaken ? side | walked : walked
      paths[object] = path
      if (type === TREE) level.push(object)
    }
    const open = (tree: number, isBaseCovered?: (tree: number) => boolean): void => {
      entries.length = 0
      graph.treeEntries(tree, entries, isBaseCovered)
      for (let n = 0; n < entries.length; n++) {
        const entry = entries.values[n]
        if (!(marks[entry] & done)) meet(entry, pathOf(paths[tree], graph.hint(entry)))
      }
    }

    if (treeDepth === 0) return
    for (const commit of commits) {
      const tree = graph.link(commit, 0)
      if (tree !== ABSENT && !(marks[tree] & done)) meet(tree, 0)
    }
    // As in git, a tree that was asked for by id does not count towards the depth.
    for (const tree of trees) open(tree)
    for (let depth = 1; depth < treeDepth && level.length > 0; depth++) {
      const parents = level.view()
      level = new IntList()
      for (let n = 0; n < parents.length; n++) open(parents[n], isCovered)
    }
  }

  /** The objects to send, in stored order. */
  objects(): Int32Array {
    const { marks } = this
    const objects = new IntList()
    for (let object = 0; object < marks.length; object++) if (marks[object] & SEND) objects.push(object)
    return objects.view()
  }

  /** The receiver's versions of the paths that `objects` lie at. */
  thinBases(objects: Int32Array): number[] {
    const { graph, marks, paths } = this
    const edges = [...this.edges].sort((a, b) => graph.hint(b) - graph.hint(a)).slice(0, MAX_EDGES)
    if (edges.length === 0) return []
    const sentPaths = new Set<number>()
    for (const object of objects) sentPaths.add(paths[object])
    const bases = new Set<number>()
    const consider = (object: number, path: number): void => {
      if (!sentPaths.has(path) || (marks[object] & (SEND | HAVE)) !== HAVE || bases.has(object)) return
      paths[object] = path
      bases.add(object)
    }
    for (const edge of edges) consider(graph.link(edge, 0), 0)
    const entries = new IntList()
    for (const base of bases) {
      entries.length = 0
      if (graph.type(base) === TREE) graph.treeEntries(base, entries)
      for (const entry of entries.view()) consider(entry, pathOf(paths[base], graph.hint(entry)))
    }
    return [...bases]
  }
}
