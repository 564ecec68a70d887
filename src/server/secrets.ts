import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { PackwrightError } from '../bytes/errors.ts'
import { digest, type Hash } from '../bytes/hash.ts'
import { decodeText, encodeText, fromHex, toHex } from '../bytes/text.ts'

const SEAL_VERSION = 'v1'
const NONCE_SIZE = 12

const bytesOf = (text: string): BufferSource => encodeText(text) as BufferSource

export function sha256Hex(text: string): string {
  return toHex(digest('sha256', encodeText(text)))
}

/** Compares in a time that depends on neither the contents nor the length of `expected`. */
export function isSameSecret(given: string, expected: string): boolean {
  const [a, b] = [given, expected].map((text) => digest('sha256', encodeText(text)))
  return a.reduce((difference, byte, n) => difference | (byte ^ b[n]), 0) === 0
}

/** An HMAC-SHA-256 that takes its message in chunks, which Web Crypto cannot. */
export function startSignature(secret: string): Hash {
  return hmac.create(sha256, encodeText(secret))
}

/** HMAC-SHA-256, in hex. */
export function sign(secret: string, message: string): string {
  return toHex(hmac(sha256, encodeText(secret), encodeText(message)))
}

/** Encrypts secrets that are stored and must be read back, as "v1.<nonce>.<AES-GCM ciphertext>" in hex. */
export class Secrets {
  private readonly masters: string[]

  /** The first key encrypts. The others are still tried, so that a server can be given a better one later. */
  constructor(...masters: (string | undefined)[]) {
    this.masters = masters.filter((master): master is string => Boolean(master))
  }

  async seal(secret: string): Promise<string> {
    const iv = crypto.getRandomValues(new Uint8Array(NONCE_SIZE))
    const sealed = await crypto.subtle.encrypt(
      { name: 'AES-GCM', iv },
      await this.key(this.masters[0]),
      bytesOf(secret),
    )
    return [SEAL_VERSION, toHex(iv), toHex(new Uint8Array(sealed))].join('.')
  }

  async open(sealed: string): Promise<string> {
    const [version, nonce, data] = sealed.split('.')
    if (version !== SEAL_VERSION)
      throw new PackwrightError('unsupported-version', `a stored secret has format ${version}: upgrade Packwright`)
    const iv = fromHex(nonce) as BufferSource
    for (const master of this.masters) {
      const plain = await crypto.subtle
        .decrypt({ name: 'AES-GCM', iv }, await this.key(master), fromHex(data) as BufferSource)
        .catch(() => undefined)
      if (plain) return decodeText(new Uint8Array(plain))
    }
    throw new PackwrightError(
      'bad-config',
      'a stored secret was encrypted with another SECRET_KEY or ADMIN_TOKEN; set it again',
    )
  }

  private async key(master: string | undefined): Promise<CryptoKey> {
    if (!master) throw new PackwrightError('bad-config', 'storing a secret needs a SECRET_KEY or an ADMIN_TOKEN')
    const material = await crypto.subtle.importKey('raw', bytesOf(master), 'HKDF', false, ['deriveKey'])
    const derivation = {
      name: 'HKDF',
      hash: 'SHA-256',
      salt: new Uint8Array(0),
      info: bytesOf('packwright stored secrets'),
    }
    return crypto.subtle.deriveKey(derivation, material, { name: 'AES-GCM', length: 256 }, false, [
      'encrypt',
      'decrypt',
    ])
  }
}
