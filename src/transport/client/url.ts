import { badArgument } from './failure.ts'

/** URL prefixes, each with what takes its place. */
export type Rewrites = Readonly<Record<string, string>>

/** The URL with its longest listed prefix replaced, or undefined if it has none. */
export function rewriteUrl(url: string, rewrites: Rewrites = {}): string | undefined {
  const [prefix] = Object.keys(rewrites)
    .filter((candidate) => url.startsWith(candidate))
    .sort((a, b) => b.length - a.length)
  return prefix === undefined ? undefined : rewrites[prefix] + url.slice(prefix.length)
}

/** An HTTP or HTTPS URL, or undefined. */
export function httpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined
  return url?.protocol === 'https:' || url?.protocol === 'http:' ? url : undefined
}

export function requireHttpUrl(text: string): URL {
  const url = httpUrl(text)
  // The text is not shown: there is no telling which part of a malformed URL is the password.
  if (!url) throw badArgument('the URL of a remote must be a valid one that starts with https:// or http://')
  return url
}

/** The URL without the parts that may be secret: its user, password and query. */
export function shownUrl({ origin, pathname }: URL): string {
  return origin + pathname.replace(/\/+$/, '')
}

/** The URL of `path` under `base`, with no user or password. */
export function urlUnder(base: URL, path: string): URL {
  return new URL(`${shownUrl(base)}/${path}${base.search}`)
}

/** The inverse of `urlUnder`, for a URL that a redirect led to. */
export function baseOf(url: URL, path: string): URL | undefined {
  if (!url.pathname.endsWith(`/${path}`)) return undefined
  const base = new URL(url)
  base.pathname = url.pathname.slice(0, -path.length)
  if (base.searchParams.has('service')) base.searchParams.delete('service')
  return base
}
