// The oracle: runs the real git binary, isolated from the machine's configuration.
import { spawn } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

let scratch

/** A new empty folder. It lasts until `removeTempDirs`. */
export function tempDir() {
  scratch ??= mkdtempSync(join(tmpdir(), 'packwright-'))
  return mkdtempSync(join(scratch, 'd'))
}

export function removeTempDirs() {
  if (scratch) rmSync(scratch, { recursive: true, force: true, maxRetries: 3 })
  scratch = undefined
}

const SETTINGS = { 'gc.auto': '0', 'maintenance.auto': 'false', 'init.defaultBranch': 'main' }

export const gitEnv = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^GIT_(?!EXEC_PATH)|_proxy$/i.test(name))),
  LC_ALL: 'C',
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_TERMINAL_PROMPT: '0',
  GIT_AUTHOR_NAME: 'Author',
  GIT_AUTHOR_EMAIL: 'author@example.com',
  GIT_COMMITTER_NAME: 'Committer',
  GIT_COMMITTER_EMAIL: 'committer@example.com',
}

/** Runs git and resolves to `{ code, stdout (bytes), stderr (text) }` whatever the exit code. */
export function runGit(cwd, args, { input, env, config } = {}) {
  const flags = Object.entries({ ...SETTINGS, ...config }).flatMap(([key, value]) => ['-c', `${key}=${value}`])
  const child = spawn('git', [...flags, ...args], { cwd, env: { ...gitEnv, ...env } })
  const stdout = []
  const stderr = []
  child.stdout.on('data', (chunk) => stdout.push(chunk))
  child.stderr.on('data', (chunk) => stderr.push(chunk))
  // git may exit before it has read its input; the exit code tells the story.
  child.stdin.on('error', () => {})
  child.stdin.end(input)
  return new Promise((resolve, reject) => {
    child.on('error', reject)
    child.on('close', (code) => resolve({ code, stdout: Buffer.concat(stdout), stderr: `${Buffer.concat(stderr)}` }))
  })
}

/** git's output as bytes. Throws if git fails. */
export async function gitBytes(cwd, args, options) {
  const { code, stdout, stderr } = await runGit(cwd, args, options)
  if (code !== 0) throw new Error(`git ${args.join(' ')} exited with ${code}:\n${stderr}`)
  return stdout
}

/** git's output as text, without the final newline. Throws if git fails. */
export async function git(cwd, args, options) {
  return `${await gitBytes(cwd, args, options)}`.trimEnd()
}

/** git's output as a list of lines. */
export async function gitLines(cwd, args, options) {
  return (await git(cwd, args, options)).split('\n').filter(Boolean)
}

/** A new repository. */
export async function initRepository({ bare = false, format = 'sha1' } = {}) {
  const dir = tempDir()
  await git(dir, ['init', '-q', `--object-format=${format}`, ...(bare ? ['--bare'] : [])])
  return dir
}
