/** Runs `task` on each item, at most `width` at a time. After a failure it starts no more, waits for the rest and throws. */
export async function forEachParallel<T>(
  items: Iterable<T>,
  width: number,
  task: (item: T) => Promise<void>,
): Promise<void> {
  const queue = [...items].reverse()
  const work = async (): Promise<void> => {
    try {
      while (queue.length > 0) await task(queue.pop() as T)
    } catch (error) {
      queue.length = 0
      throw error
    }
  }
  const outcomes = await Promise.allSettled(Array.from({ length: Math.min(width, queue.length) }, work))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}
