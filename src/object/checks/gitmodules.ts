import { hasCode } from '../../bytes/errors.ts'
import { quote } from '../../bytes/text.ts'
import type { CheckId } from './levels.ts'
import type { Reporter } from './reporter.ts'

interface Setting {
  section: string
  subsection: string | null
  name: string
  value: string | null
  line: number
}

/** Reads git's config syntax. It must yield the entries above a syntax error before it throws `bad-config`. */
export type ConfigParser = (bytes: Uint8Array) => Iterable<Setting>

/** A name becomes a path under `.git/modules`, on systems with either separator. */
const PARENT_COMPONENT = /(?:^|[/\\])\.\.(?:[/\\]|$)/
const RELATIVE_URL = /^\.\.?[/\\]/
/** Matches a URL that git gives to curl, up to where the part that curl sees begins. */
const CURL_URL = /^(?:(?:https?|ftps?)::|(?=(?:https?|ftps?):\/\/))/
/** A newline would add a line of the author's choice to a credential helper's input. */
const NEWLINE_IN_URL = /\n|%0a/i

export function checkGitmodules(reporter: Reporter, content: Uint8Array, parseConfig: ConfigParser): void {
  let previous: string | undefined
  try {
    for (const setting of parseConfig(content)) {
      const { section, subsection, line } = setting
      if (section !== 'submodule' || subsection === null) continue
      // Once for a run of settings: a huge name above thousands of them would otherwise take quadratic time.
      if (subsection !== previous && (subsection === '' || PARENT_COMPONENT.test(subsection))) {
        report(reporter, 'gitmodulesName', line, "the submodule's name is empty or has a '..' part", subsection)
      }
      previous = subsection
      checkValue(reporter, setting)
    }
  } catch (error) {
    if (!hasCode(error, 'bad-config')) throw error
    reporter.report('gitmodulesParse', `.gitmodules cannot be read: ${error.message}`)
  }
}

function checkValue(reporter: Reporter, { name, value, line }: Setting): void {
  if (value === null) return
  if (name === 'url') {
    const problem = urlProblem(value)
    if (problem) report(reporter, 'gitmodulesUrl', line, `the URL ${problem}`, value)
  } else if (name === 'path' && value.startsWith('-')) {
    report(reporter, 'gitmodulesPath', line, 'the path looks like an option', value)
  } else if (name === 'update' && value.startsWith('!')) {
    report(reporter, 'gitmodulesUpdate', line, 'the update method is a command', value)
  }
}

function urlProblem(url: string): string | undefined {
  if (url.startsWith('-')) return 'looks like an option'
  const curl = CURL_URL.exec(url)
  if (!curl && !RELATIVE_URL.test(url) && !url.startsWith('git://')) return undefined
  if (NEWLINE_IN_URL.test(url)) return 'holds a newline'
  if (curl) return hasHost(url.slice(curl[0].length)) ? undefined : 'has no scheme or no host'
  return replacesHost(url) ? "climbs into the host of its parent's URL" : undefined
}

/** Without a host, a credential helper may answer with the secret of any. */
function hasHost(url: string): boolean {
  const scheme = url.indexOf('://')
  if (scheme <= 0) return false
  const [authority] = url.slice(scheme + '://'.length).split(/[/?#]/, 1)
  return authority.indexOf('@') + 1 < authority.length
}

/** Whether a relative URL goes up and then on with `:` or `/`, as in `../../:host` and `../..//host`. */
function replacesHost(url: string): boolean {
  let rest = url
  let climbs = false
  while (RELATIVE_URL.test(rest)) {
    const up = rest.startsWith('..')
    climbs ||= up
    rest = rest.slice(up ? '../'.length : './'.length)
  }
  return climbs && (rest.startsWith(':') || rest.startsWith('/'))
}

function report(reporter: Reporter, check: CheckId, line: number, what: string, text: string): void {
  reporter.report(check, `.gitmodules line ${line}: ${what}: ${quote(text)}`)
}
