import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { experimental_readRawConfig } from 'wrangler'
import { ADMIN_TOKEN, clientFor } from './client.js'
import { tempDir } from './git.js'

const root = new URL('../../', import.meta.url)
const pathOf = (relative) => fileURLToPath(new URL(relative, root))

/**
 * The Worker in real workerd, with the bindings of wrangler.toml on local R2, KV and Durable Objects.
 * `entry` is relative to the project. `restart` starts a new process on the same stored state.
 */
export async function startWorker({ entry, bindings = { ADMIN_TOKEN }, state = tempDir(), ...extra } = {}) {
  const { rawConfig: config } = experimental_readRawConfig({ config: pathOf('wrangler.toml') })
  const { outputFiles } = await build({
    entryPoints: [pathOf(entry ?? config.main)],
    bundle: true,
    format: 'esm',
    external: ['cloudflare:workers'],
    write: false,
  })
  const log = []
  const start = async (port) => {
    const miniflare = new Miniflare(
      convertV4MiniflareOptions({
        name: config.name,
        modules: true,
        script: outputFiles[0].text,
        compatibilityDate: config.compatibility_date,
        r2Buckets: config.r2_buckets.map(({ binding }) => binding),
        kvNamespaces: config.kv_namespaces.map(({ binding }) => binding),
        durableObjects: Object.fromEntries(
          config.durable_objects.bindings.map(({ name, class_name }) => [
            name,
            { className: class_name, useSQLite: true },
          ]),
        ),
        bindings,
        resourcePersistencePath: state,
        handleStructuredLogs: ({ level, message }) => log.push({ level, message }),
        host: '127.0.0.1',
        port,
        cf: false,
        ...extra,
      }),
    )
    await miniflare.ready
    return miniflare
  }
  let miniflare = await start(0)
  const { origin, port } = await miniflare.ready
  return {
    ...clientFor(origin),
    /** What the Worker and the runtime have printed. */
    log,
    miniflare: () => miniflare,
    /** The keys in the R2 bucket. */
    async keys() {
      const { objects } = await (await miniflare.getR2Bucket('PACKS')).list()
      return objects.map(({ key }) => key)
    },
    async restart() {
      await miniflare.dispose()
      miniflare = await start(Number(port))
    },
    close: () => miniflare.dispose(),
  }
}
