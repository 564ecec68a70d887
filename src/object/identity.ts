import { quote } from '../bytes/text.ts'

/** Who made a commit or tag, and when. A part that an odd object lacks reads as `''`, `0` or `'+0000'`. */
export interface Identity {
  name: string
  email: string
  /** Whole seconds since 1970, in UTC. A date beyond `Number.MAX_SAFE_INTEGER` reads as that. */
  time: number
  /** The writer's offset from UTC as git stores it: `'+0530'`, `'-0800'`. */
  timezone: string
}

/** An identity to write. `timezone` defaults to `'+0000'`. */
export type IdentityInit = Omit<Identity, 'timezone'> & { timezone?: string }

const UTC = '+0000'
const TIMEZONE = /^[+-]\d{4}$/
const DELIMITER = /[<>\n\0]/
const DATE = /^[ \t]*(\d+)(?:[ \t]*([+-])(\d{1,4})(?!\d))?/

/** Reads `Name <email> 1700000000 +0100`, and whatever can be made out of a line that departs from that. */
export function parseIdentity(line: string): Identity {
  const open = line.indexOf('<')
  const close = open < 0 ? -1 : line.indexOf('>', open)
  // The date follows the last bracket: some old tools wrote the email twice.
  const [, seconds = '0', sign = '+', offset = ''] = DATE.exec(line.slice(line.lastIndexOf('>') + 1)) ?? []
  return {
    name: trimBlanks(withoutDelimiters(open < 0 ? line : line.slice(0, open))),
    email: close < 0 ? '' : withoutDelimiters(line.slice(open + 1, close)),
    time: Math.min(Number(seconds), Number.MAX_SAFE_INTEGER),
    timezone: sign + offset.padStart(4, '0'),
  }
}

/** So that whatever is read can be written into a new object. */
function withoutDelimiters(text: string): string {
  return DELIMITER.test(text) ? text.split(DELIMITER).join('') : text
}

/** Unlike `trimEnd`, this leaves spaces outside ASCII alone, as git does. */
function trimBlanks(text: string): string {
  let end = text.length
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--
  return text.slice(0, end)
}

export function formatIdentity({ name, email, time, timezone = UTC }: IdentityInit): string {
  return `${name} <${email}> ${time} ${timezone}`
}

/** Why this identity cannot be written, if it cannot. */
export function identityProblem(role: string, { name, email, time, timezone = UTC }: IdentityInit): string | undefined {
  for (const [field, text] of Object.entries({ name, email })) {
    if (typeof text !== 'string') return `the ${role} has no ${field}`
    if (DELIMITER.test(text)) return `the ${role}'s ${field} ${quote(text)} holds '<', '>', a newline or a NUL`
  }
  if (!Number.isSafeInteger(time) || time < 0) return `the ${role}'s time ${time} is not whole seconds since 1970`
  if (!TIMEZONE.test(timezone)) return `the ${role}'s timezone ${quote(`${timezone}`)} is not of the form '+0100'`
  return undefined
}
