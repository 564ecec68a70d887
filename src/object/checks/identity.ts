import { GREATER_THAN, isDigit, LESS_THAN, MINUS, NEWLINE, PLUS, SPACE, TAB, ZERO } from '../ascii.ts'
import type { Reporter } from './reporter.ts'

const PROBLEMS = {
  missingNameBeforeEmail: 'no name before the email',
  badName: "a '>' in the name",
  missingEmail: 'no email',
  missingSpaceBeforeEmail: 'no space before the email',
  badEmail: "the email does not end in '>'",
  missingSpaceBeforeDate: 'no space after the email',
  badDate: 'the date is not a number followed by a space',
  zeroPaddedDate: 'the date has a leading zero',
  badDateOverflow: 'the date does not fit in 63 bits',
  badTimezone: 'the time zone is not a sign and four digits',
} as const

type Problem = keyof typeof PROBLEMS

const LATEST_DATE = '9223372036854775807'
const TIMEZONE_LENGTH = '+0000'.length

/** Checks `Name <email> 1700000000 +0100` in the header line `content[line..end)`, after a key of `keyLength` bytes. */
export function checkIdentity(
  reporter: Reporter,
  content: Uint8Array,
  line: number,
  keyLength: number,
  end: number,
): void {
  const problem = firstProblem(content, line + keyLength, end)
  if (problem) reporter.reportBytes(problem, PROBLEMS[problem], content, line, end)
}

function firstProblem(content: Uint8Array, start: number, end: number): Problem | undefined {
  const open = nextBracket(content, start, end)
  if (open === end) return 'missingEmail'
  if (content[open] === GREATER_THAN) return 'badName'
  if (open === start) return 'missingNameBeforeEmail'
  if (content[open - 1] !== SPACE) return 'missingSpaceBeforeEmail'
  const close = nextBracket(content, open + 1, end)
  if (content[close] !== GREATER_THAN) return 'badEmail'
  if (content[close + 1] !== SPACE) return 'missingSpaceBeforeDate'
  return dateProblem(content, close + 2)
}

function nextBracket(content: Uint8Array, start: number, end: number): number {
  let at = start
  while (at < end && content[at] !== LESS_THAN && content[at] !== GREATER_THAN) at++
  return at
}

function dateProblem(content: Uint8Array, at: number): Problem | undefined {
  let start = at
  while (content[start] === SPACE || content[start] === TAB) start++
  const end = afterDigits(content, start)
  if (end === start) return 'badDate'
  if (content[start] === ZERO && content[start + 1] !== SPACE) return 'zeroPaddedDate'
  if (overflows(content, start, end - start)) return 'badDateOverflow'
  if (content[end] !== SPACE) return 'badDate'
  const zone = end + 1
  const zoneEnd = afterDigits(content, zone + 1)
  const hasSign = content[zone] === PLUS || content[zone] === MINUS
  return hasSign && zoneEnd === zone + TIMEZONE_LENGTH && content[zoneEnd] === NEWLINE ? undefined : 'badTimezone'
}

function afterDigits(content: Uint8Array, start: number): number {
  let at = start
  while (isDigit(content[at])) at++
  return at
}

/** Compares digit by digit, as the limit is beyond what a number holds exactly. */
function overflows(content: Uint8Array, start: number, length: number): boolean {
  if (length !== LATEST_DATE.length) return length > LATEST_DATE.length
  for (let i = 0; i < length; i++) {
    const difference = content[start + i] - LATEST_DATE.charCodeAt(i)
    if (difference !== 0) return difference > 0
  }
  return false
}
