import { PackwrightError } from '../bytes/errors.ts'
import type { PackProgress } from '../pack/progress.ts'
import { encodePacket, FLUSH } from '../protocol/pkt-line.ts'
import { type Band, encodeBand } from '../protocol/side-band.ts'

/** git's own default. Proxies drop a connection that is silent for much longer. */
const KEEPALIVE_INTERVAL = 5000

const TITLES: Record<PackProgress['phase'], string> = {
  receiving: 'Receiving objects',
  resolving: 'Resolving deltas',
  compressing: 'Compressing objects',
  writing: 'Writing objects',
}

/** What may be said of an error to a client. */
export function reasonOf(error: unknown): string {
  const isForClients = error instanceof PackwrightError && error.code !== 'store'
  return isForClients ? error.message.replaceAll('\n', ' ') : 'the server failed; its log has the cause'
}

/** Interleaves data with messages for the person at the git prompt, and keepalives while there is neither. */
export class Multiplexer {
  /** Undefined for a client without side-band, which gets only the data. */
  private readonly packetSize: number | undefined
  private readonly isQuiet: boolean
  private messages: string[] = []
  private lastProgress = ''
  private wake: (() => void) | undefined

  constructor(packetSize: number | undefined, isQuiet: boolean) {
    this.packetSize = packetSize
    this.isQuiet = isQuiet
  }

  /** Shows a line, after "remote: ". */
  print(text: string): void {
    this.say(text.endsWith('\n') ? text : `${text}\n`)
  }

  /** Shows a line unless the client asked for quiet. */
  note(text: string): void {
    if (!this.isQuiet) this.print(text)
  }

  /** Redraws the progress line when its percentage changes. */
  progress({ phase, done, total }: PackProgress): void {
    if (this.isQuiet || total === 0) return
    const state = `${TITLES[phase]}: ${Math.floor((100 * done) / total)
      .toString()
      .padStart(3)}%`
    if (state === this.lastProgress) return
    this.lastProgress = state
    this.say(`${state} (${done}/${total})${done === total ? ', done.\n' : '\r'}`)
  }

  /** Redraws a line of any text. `undefined` ends it. */
  status(text: string | undefined): void {
    if (!this.isQuiet && (text ?? this.lastProgress))
      this.say(text === undefined ? `${this.lastProgress}\n` : `${text.padEnd(this.lastProgress.length)}\r`)
    this.lastProgress = text ?? ''
  }

  /** The packets for `data` and all that is said meanwhile, then a flush. A failure goes out on the error band. */
  async *run(
    data: AsyncIterator<Uint8Array, unknown>,
    onError: (error: unknown) => void,
  ): AsyncGenerator<Uint8Array, void> {
    const { packetSize } = this
    try {
      for (;;) {
        const next = packetSize ? yield* this.whileWaiting(data.next(), packetSize) : await data.next()
        if (next.done) break
        yield packetSize ? encodeBand('data', next.value, packetSize) : next.value
      }
      if (packetSize) yield encodePacket(FLUSH)
    } catch (error) {
      onError(error)
      // Without side-band there is no way to say why; the client notices that the data is cut short.
      if (packetSize) yield encodeBand('error', `${reasonOf(error)}\n`, packetSize)
    } finally {
      await data.return?.()
    }
  }

  private say(text: string): void {
    if (!this.packetSize) return
    this.messages.push(text)
    this.wake?.()
  }

  /** The packets for what is said until `work` is done. */
  async *whileWaiting<T>(
    work: Promise<T>,
    packetSize: number,
    keepalive: Band = 'data',
  ): AsyncGenerator<Uint8Array, T> {
    let isSettled = false
    const settle = (): void => {
      isSettled = true
      this.wake?.()
    }
    work.then(settle, settle)
    for (;;) {
      if (this.messages.length > 0) yield encodeBand('progress', this.messages.splice(0).join(''), packetSize)
      else if (isSettled) return await work
      else if (await this.sleep()) yield encodeBand(keepalive, '', packetSize)
    }
  }

  /** True if nothing happened for the whole interval. */
  private sleep(): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(true), KEEPALIVE_INTERVAL)
      this.wake = (): void => {
        clearTimeout(timer)
        resolve(false)
      }
    })
  }
}
