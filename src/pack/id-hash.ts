/** Made on first use: workerd has no randomness at start-up. */
let keys: Int32Array | undefined

/** A hash of the id at `id[at]`, to be used by its top bits. It is keyed, because ids in a tree can be chosen freely. */
export function idHash(id: Uint8Array, at: number, length: number): number {
  keys ??= crypto.getRandomValues(new Int32Array(16))
  let hash = 0
  for (let i = 0; i < length; i += 2) hash = (hash + Math.imul(id[at + i] | (id[at + i + 1] << 8), keys[i >> 1])) | 0
  return hash
}
