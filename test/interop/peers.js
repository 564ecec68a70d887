// Other implementations of git as clients. Each clones into `dir`, fetches from origin, and pushes one refspec.
import { execFile } from 'node:child_process'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import isomorphic from 'isomorphic-git'
import http from 'isomorphic-git/http/node'
import { gitEnv, tempDir } from '../support/git.js'

// Debian's launcher leaves these off the class path, and takes more through this variable.
const JGIT_CLASSPATH = [
  'org.eclipse.jgit.lfs',
  'org.eclipse.jgit.http.apache',
  'httpclient',
  'httpcore',
  'commons-logging',
  'javaewah',
  'slf4j-nop',
]
  .map((name) => `/usr/share/java/${name}.jar`)
  .join(':')

const home = tempDir()

async function run(file, args, cwd) {
  const { stdout, stderr } = await promisify(execFile)(file, args, {
    cwd,
    env: { JGIT_CLASSPATH, ...gitEnv, HOME: home, JAVA_TOOL_OPTIONS: `-Duser.home=${home}` },
  })
  return stdout + stderr
}

/** JGit's command line takes credentials from .netrc, and otherwise opens a window to ask. */
function jgit({ token, dir }, ...args) {
  fs.writeFileSync(join(home, '.netrc'), `machine 127.0.0.1\nlogin git\npassword ${token}\n`)
  return run('jgit', args, dir)
}

/** Python statements as a step of a peer. They see `url`, `token`, `path` and `refspec`. */
function python(prelude) {
  return (statements) =>
    ({ url = '', token = '', dir, refspec = '' } = {}) => {
      const script = `import sys\nurl, token, path, refspec = sys.argv[1:]\n${prelude}\n${statements}`
      return run('/usr/bin/python3', ['-c', script, url, token, dir ?? '', refspec], dir)
    }
}

const pygit2 = python(`import pygit2
class Callbacks(pygit2.RemoteCallbacks):
    def push_update_reference(self, ref, refusal):
        print(ref, refusal)
callbacks = Callbacks(credentials=pygit2.UserPass('git', token))`)

const dulwich = python(`from dulwich import porcelain
login = dict(username='git', password=token)`)

const remote = ({ url, token, dir }) => ({ fs, http, dir, url, onAuth: () => ({ username: 'git', password: token }) })

/** `push` resolves to what the peer tells its user, or rejects with it. */
export const PEERS = {
  libgit2: {
    probe: pygit2(''),
    clone: pygit2('pygit2.clone_repository(url, path, callbacks=callbacks)'),
    fetch: pygit2("pygit2.Repository(path).remotes['origin'].fetch(callbacks=callbacks)"),
    push: pygit2(`remotes = pygit2.Repository(path).remotes
remotes.set_url('origin', url)
remotes['origin'].push([refspec], callbacks=callbacks)`),
  },
  dulwich: {
    probe: dulwich(''),
    clone: dulwich('porcelain.clone(url, path, **login)'),
    shallowClone: dulwich('porcelain.clone(url, path, depth=1, **login)'),
    fetch: dulwich("porcelain.fetch(path, 'origin', **login)"),
    push: dulwich('porcelain.push(path, url, [refspec.encode()], **login)'),
  },
  JGit: {
    probe: () => run('jgit', ['version']),
    clone: (place) => jgit(place, 'clone', place.url, place.dir),
    fetch: (place) => jgit(place, 'fetch', 'origin'),
    push: (place) => jgit(place, 'push', place.url, place.refspec),
  },
  'isomorphic-git': {
    probe: async () => isomorphic.version(),
    clone: (place) => isomorphic.clone(remote(place)),
    shallowClone: (place) => isomorphic.clone({ ...remote(place), depth: 1, singleBranch: true }),
    fetch: (place) => isomorphic.fetch(remote(place)),
    async push(place) {
      const [, force, ref, remoteRef] = /^(\+?)(.*):(.*)$/.exec(place.refspec)
      const options = { ...remote(place), ref: ref || 'main', remoteRef, force: force === '+', delete: ref === '' }
      return JSON.stringify(await isomorphic.push(options))
    },
  },
}
