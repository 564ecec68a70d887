// An object's id is the hash of its bytes, so an odd object must be written back exactly as it came. Rather than
// model each oddity, a parser keeps such bytes in `raw`, and an encoder uses them while they still say the same.

import { hasCode, PackwrightError } from '../bytes/errors.ts'

/** A copy of `raw` if there is one and `agrees` finds that the fields have not been edited since. */
export function unedited(raw: Uint8Array | undefined, agrees: (raw: Uint8Array) => boolean): Uint8Array | undefined {
  try {
    return raw && agrees(raw) ? new Uint8Array(raw) : undefined
  } catch (error) {
    // Bytes that do not parse, as after a change of object format, say nothing about the fields.
    if (hasCode(error, 'bad-object')) return undefined
    throw error
  }
}

export function unwritable(type: string, why: string): PackwrightError {
  return new PackwrightError('bad-argument', `cannot write the ${type}: ${why}`)
}
