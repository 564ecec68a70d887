import { sha1 } from '@noble/hashes/legacy.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { nativeCrypto } from './native.ts'

export type HashAlgorithm = 'sha1' | 'sha256'

export interface Hash {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array
}

export function createHash(algorithm: HashAlgorithm): Hash {
  return nativeCrypto?.createHash(algorithm) ?? (algorithm === 'sha1' ? sha1 : sha256).create()
}

export function digest(algorithm: HashAlgorithm, bytes: Uint8Array): Uint8Array {
  const hash = createHash(algorithm)
  hash.update(bytes)
  return hash.digest()
}
