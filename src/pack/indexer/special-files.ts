import type { Lease } from '../../bytes/budget.ts'
import { parseConfig } from '../../config/parse.ts'
import { MAX_SPECIAL_FILE_SIZE, type ObjectChecker, type SpecialFile } from '../../object/checks/checker.ts'
import { BLOB } from '../format.ts'
import { ABSENT, type ObjectGraph } from '../object-graph.ts'
import { readObjects } from '../read-objects.ts'

/** Checks the `.gitmodules` and `.gitattributes` files that the checked trees named. */
export async function checkSpecialFiles(
  checker: ObjectChecker,
  named: readonly SpecialFile[],
  graph: ObjectGraph,
  lease: Lease,
): Promise<void> {
  const files = named
    .map((file) => ({ file, object: graph.find(file.id) }))
    .filter(({ object }) => object !== ABSENT && graph.type(object) === BLOB)
    .sort((a, b) => a.object - b.object)
  const small = []
  for (const found of files) {
    if (graph.size(found.object) <= MAX_SPECIAL_FILE_SIZE) small.push(found)
    else checker.specialFile(found.file, undefined, parseConfig)
  }
  let next = 0
  for await (const { content } of readObjects(
    graph,
    small.map(({ object }) => object),
    lease,
  )) {
    checker.specialFile(small[next++].file, content, parseConfig)
  }
}
