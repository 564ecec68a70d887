import { defineConfig } from 'vitest/config'

const timeouts = { setupFiles: ['test/support/setup.js'], testTimeout: 180_000, hookTimeout: 180_000 }

export default defineConfig({
  test: {
    projects: [{ test: { name: 'native', include: ['test/**/*.test.js'], ...timeouts } }],
  },
})
