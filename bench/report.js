const FORMATS = {
  seconds: (value) => (value < 0.1 ? `${(1000 * value).toFixed(1)} ms` : `${value.toFixed(2)} s`),
  bytes: (value) => (value < 2 ** 20 ? `${(value / 1024).toFixed(1)} KiB` : `${(value / 2 ** 20).toFixed(1)} MiB`),
  count: (value) => `${value}`,
}

export function printHead() {
  console.log(
    '| Figure | Packwright | Beside | Ratio | Goal | +30 ms a call | Store calls |\n|---|---|---|---|---|---|---|',
  )
}

/**
 * Prints one figure. `goal` bounds the ratio to `theirs` or, without that, the value itself.
 * `slow` is the run with added latency.
 */
export function printRow(title, { ours, theirs, beside = 'git', unit = 'seconds', goal, slow }) {
  const format = FORMATS[unit]
  const ratio = theirs === undefined ? undefined : ours / theirs
  const limit =
    goal === undefined ? '' : `${ratio === undefined ? format(goal) : goal}${(ratio ?? ours) <= goal ? '' : ' MISSED'}`
  const cells = [
    title,
    format(ours),
    theirs === undefined ? '' : `${format(theirs)} ${beside}`,
    ratio?.toFixed(2) ?? '',
    limit,
    slow ? FORMATS.seconds(slow.time) : '',
    slow ? `${slow.reads} reads, ${slow.writes + slow.deletes} writes` : '',
  ]
  console.log(`| ${cells.join(' | ')} |`)
}

export const MiB = 2 ** 20
