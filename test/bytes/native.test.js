import { expect, it } from 'vitest'
import { nativeCrypto, nativeZlib } from '../../src/bytes/native.ts'

it("uses the runtime's zlib and hashes, except in the portable project", ({ task }) => {
  const isNative = task.file.projectName !== 'portable'
  expect([nativeZlib !== undefined, nativeCrypto !== undefined]).toEqual([isNative, isNative])
})
