import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/interop/*.interop.js'],
    setupFiles: ['test/support/setup.js'],
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
})
