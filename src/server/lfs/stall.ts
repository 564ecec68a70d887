/** Milliseconds. */
const STALL_TIMEOUT = 30_000

/** Waits for one step of a transfer, but not past an abort or a stall. */
export function unlessStalled<T>(step: Promise<T>, signal: AbortSignal, stalled: () => Error): Promise<T> {
  // Not Promise.race: a rival that lasts for the whole transfer would keep every chunk alive.
  return new Promise((resolve, reject) => {
    const settle = <V>(how: (value: V) => void, value: V): void => {
      clearTimeout(timer)
      signal.removeEventListener('abort', onAbort)
      how(value)
    }
    const onAbort = (): void => settle(reject, signal.reason)
    const timer = setTimeout(() => settle(reject, stalled()), STALL_TIMEOUT)
    signal.addEventListener('abort', onAbort)
    step.then(
      (value) => settle(resolve, value),
      (error) => settle(reject, error),
    )
    if (signal.aborted) onAbort()
  })
}
