/** Runs `[method, ...args]` steps on a table and returns all that was read. A transaction is `[, steps, fails]`. */
export function play(table, steps, results = []) {
  const rollBack = new Error()
  for (const [method, ...args] of steps) {
    if (method !== 'transaction') {
      results.push(table[method](...args) ?? null)
      continue
    }
    try {
      table.transaction(() => {
        play(table, args[0], results)
        if (args[1]) throw rollBack
      })
    } catch (error) {
      if (error !== rollBack) throw error
    }
  }
  return results
}
