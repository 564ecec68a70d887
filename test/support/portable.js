// Loads the runtime adapter while Node's built-in modules are out of its sight. It looks only once.
const { getBuiltinModule } = process
process.getBuiltinModule = undefined
const { nativeCrypto, nativeZlib } = await import('../../src/bytes/native.ts')
process.getBuiltinModule = getBuiltinModule

if (nativeCrypto || nativeZlib) throw new Error('the portable tests are running on native zlib or hashes')
