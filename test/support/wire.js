// Speaks git's wire protocol to any server, with no code from src. Text is latin1: one character for each byte.
import { gzipSync } from 'node:zlib'
import { ADMIN_TOKEN } from './client.js'
import { git, gitLines, initRepository } from './git.js'
import { listObjects } from './history.js'

export const FLUSH = 0
export const DELIM = 1
export const ZERO = '0'.repeat(40)

/** pkt-lines. A number is a marker, a string is a line, and bytes go out as they are. */
export function frame(items) {
  const hex = (number) => number.toString(16).padStart(4, '0')
  const textOf = (item) => (typeof item === 'number' ? hex(item) : `${hex(item.length + 5)}${item}\n`)
  return Buffer.concat(items.map((item) => (item instanceof Uint8Array ? item : Buffer.from(textOf(item), 'latin1'))))
}

/** An answer as `lines` (markers are numbers), the three bands, and the sizes of the side-band packets. */
export function parseAnswer(bytes) {
  const lines = []
  const sizes = []
  const bands = { 1: [], 2: [], 3: [] }
  for (let at = 0; at < bytes.length; ) {
    const head = bytes.toString('latin1', at, at + 4)
    if (head === 'PACK') {
      bands[1].push(bytes.subarray(at))
      break
    }
    const size = Number.parseInt(head, 16)
    if (!/^[0-9a-f]{4}$/.test(head) || at + size > bytes.length) throw new Error(`no pkt-line at ${at} of ${bytes}`)
    const band = size > 4 && bands[bytes[at + 4]]
    if (band) {
      band.push(bytes.subarray(at + 5, at + size))
      sizes.push(size)
    } else lines.push(size < 4 ? size : bytes.toString('latin1', at + 4, at + size).replace(/\n$/, ''))
    at += Math.max(4, size)
  }
  const [data, progress, error] = Object.values(bands).map((parts) => Buffer.concat(parts))
  return { lines, sizes, data, progress: `${progress}`, error: `${error}` }
}

/** A request to a service of the repository at `url`, which holds no credentials. */
export function serviceRequest(url, service, body, { token = ADMIN_TOKEN, version, gzip, headers, signal } = {}) {
  return new Request(`${url}/git-${service}`, {
    method: 'POST',
    body: gzip ? gzipSync(body) : body,
    duplex: 'half',
    signal,
    headers: {
      'content-type': `application/x-git-${service}-request`,
      ...(token && { authorization: `Bearer ${token}` }),
      ...(version && { 'git-protocol': `version=${version}` }),
      ...(gzip && { 'content-encoding': 'gzip' }),
      ...headers,
    },
  })
}

export async function answerOf(response) {
  const { status, headers } = response
  const bytes = Buffer.from(await response.arrayBuffer())
  return { status, headers, ...(status === 200 ? parseAnswer(bytes) : { text: `${bytes}` }) }
}

/** Sends a request. The signal is given again because Node forgets that of a Request once it is collected. */
export function send(url, service, body, options) {
  return fetch(serviceRequest(url, service, body, options), { signal: options?.signal })
}

export async function post(url, service, body, options) {
  return answerOf(await send(url, service, body, options))
}

export async function advertisement(url, service, headers) {
  const init = { headers: { authorization: `Bearer ${ADMIN_TOKEN}`, ...headers } }
  return answerOf(await fetch(`${url}/info/refs?service=git-${service}`, init))
}

export const commandBody = (name, lines, format = 'sha1') =>
  frame([`command=${name}`, `object-format=${format}`, DELIM, ...lines, FLUSH])

/** One command of protocol v2. */
export function command(url, name, lines, options) {
  return post(url, 'upload-pack', commandBody(name, lines, options?.format), { version: 2, ...options })
}

/** One round of protocol v0. `rest` comes after the flush that ends the wants. */
export function fetchV0(url, [first, ...lines], capabilities, rest = ['done'], options = {}) {
  return post(url, 'upload-pack', frame([`${first} ${capabilities}`.trim(), ...lines, FLUSH, ...rest]), options)
}

/** Commands are "<old> <new> <ref>". */
export function pushBody([first, ...others], pack, capabilities = 'report-status side-band-64k') {
  return frame([`${first}\0${capabilities}`, ...others, FLUSH, ...(pack ? [pack] : [])])
}

/** The lines of a push's report, on side-band or not. */
export function reportOf(answer) {
  return (answer.sizes.length > 0 ? parseAnswer(answer.data) : answer).lines.filter((line) => line !== FLUSH)
}

export async function rawPush(url, commands, pack, { capabilities, ...options } = {}) {
  return reportOf(await post(url, 'receive-pack', pushBody(commands, pack, capabilities), options))
}

/** The sorted ids in a pack that is not thin, as git reads them. */
export async function idsInPack(pack, format = 'sha1') {
  const dir = await initRepository({ bare: true, format })
  await git(dir, ['index-pack', '--stdin'], { input: pack })
  return listObjects(dir)
}

export const objectCountOf = (pack) => pack.readUInt32BE(8)

/** The refs that git is shown, by name. */
export async function remoteRefs(url, options) {
  const lines = await gitLines('.', ['ls-remote', url], options)
  return Object.fromEntries(lines.map((line) => line.split('\t').reverse()))
}

/** Options that make `runGit` speak one version of the protocol. */
export const speaking = (version, config) => ({ config: { 'protocol.version': version, ...config } })
