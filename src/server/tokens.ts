import { randomHex } from '../bytes/random.ts'
import type { Directory, Token } from '../repository/directory.ts'
import type { Remote } from '../repository/remote.ts'
import { isSameSecret, sha256Hex } from './secrets.ts'

/** "pw_<id>_<secret>": the id finds the record, and the prefix lets scanners recognise a leak. */
const TOKEN = /^pw_([0-9a-f]{16})_[0-9a-f]{48}$/

/** Makes a token. Only its hash is stored, so `secret` cannot be had again. */
export async function issueToken(
  directory: Remote<Directory>,
  grant: Pick<Token, 'name' | 'scope' | 'access' | 'expiresAt'>,
): Promise<{ token: Token; secret: string }> {
  const id = randomHex(8)
  const secret = `pw_${id}_${randomHex(24)}`
  const token = { ...grant, id, hash: sha256Hex(secret), createdAt: Date.now() }
  await directory.addToken(token)
  return { token, secret }
}

/** The live token with this secret. Nothing is cached, so a revocation holds from the next request on. */
export async function findToken(directory: Remote<Directory>, secret: string): Promise<Token | undefined> {
  const id = TOKEN.exec(secret)?.[1]
  const token = id === undefined ? undefined : await directory.getToken(id)
  if (!token || !isSameSecret(sha256Hex(secret), token.hash)) return undefined
  return token.expiresAt === null || token.expiresAt > Date.now() ? token : undefined
}

export function covers({ scope }: Token, repository: string): boolean {
  return repository === scope || repository.startsWith(`${scope}/`)
}
