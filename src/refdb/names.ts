import { encodeText } from '../bytes/text.ts'

export const BRANCHES = 'refs/heads/'
export const TAGS = 'refs/tags/'

export const MAX_REF_LENGTH = 1024

// biome-ignore lint/suspicious/noControlCharactersInRegex: git forbids exactly these
const FORBIDDEN = /[\x00-\x20\x7f~^:?*[\\]|\.\.|@\{|\/\/|(^|\/)\.|\.lock(\/|$)|^\/|[/.]$|^@?$/

/** As `git check-ref-format --allow-onelevel` judges it. */
export function isRefName(name: string): boolean {
  return !FORBIDDEN.test(name)
}

/** Why a ref of this name cannot be stored, if so. Like git's receive-pack, wants two levels under `refs/`. */
export function refNameProblem(name: string): string | undefined {
  if (!isRefName(name) || !/^refs\/[^/]+\/./s.test(name)) return 'funny refname'
  return encodeText(name).length > MAX_REF_LENGTH ? `the name is longer than ${MAX_REF_LENGTH} bytes` : undefined
}

/** The refs that a short name may mean, in git's order of preference. */
export function expansionsOf(name: string): string[] {
  return [name, `refs/${name}`, TAGS + name, BRANCHES + name, `refs/remotes/${name}`, `refs/remotes/${name}/HEAD`]
}

/** As git's `transfer.hideRefs`: a rule covers a ref or a folder of refs, `!` shows it again, and the last rule wins. */
export function isHidden(name: string, rules: readonly string[]): boolean {
  const rule = rules.findLast((candidate) => {
    const prefix = candidate.replace(/^!|\/+$/g, '')
    return name === prefix || name.startsWith(`${prefix}/`)
  })
  return rule !== undefined && !rule.startsWith('!')
}

/** Whether `name` matches a pattern in which `*` stands for any characters, slashes included. */
export function matchesPattern(name: string, pattern: string): boolean {
  const [first, ...parts] = pattern.split('*')
  const last = parts.pop()
  if (last === undefined) return name === first
  let at = first.length
  for (const part of parts) {
    const found = name.indexOf(part, at)
    if (found < 0) return false
    at = found + part.length
  }
  return name.startsWith(first) && name.endsWith(last) && at <= name.length - last.length
}
