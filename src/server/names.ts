import { quote } from '../bytes/text.ts'
import { HttpError } from './http-errors.ts'

const PART = /^(?!\.+$)[\w.][\w.-]{0,99}$/
/** First parts of other routes. */
const RESERVED_OWNERS = ['api', 'proxy']

export const NAME_RULE =
  'owners and repositories have up to 100 letters, digits, ".", "_" or "-"; "api" and "proxy" are not owners'

export function isNamePart(part: string): boolean {
  return PART.test(part)
}

export function isOwner(owner: string): boolean {
  return PART.test(owner) && !RESERVED_OWNERS.includes(owner)
}

export function isRepositoryName(name: string): boolean {
  const [owner, repo = '', ...rest] = name.split('/')
  return isOwner(owner) && PART.test(repo) && !repo.endsWith('.git') && rest.length === 0
}

/** The repository that a path's two parts name. A final ".git" is not part of the name. */
export function repositoryName({ owner = '', repo = '' }: { owner?: string; repo?: string }): string {
  const name = `${owner}/${repo.replace(/\.git$/, '')}`
  if (!isRepositoryName(name)) throw new HttpError(400, `${quote(name)} is not a repository name: ${NAME_RULE}`)
  return name
}
