import { encodeText } from '../bytes/text.ts'
import type { Peer } from '../repository/settings.ts'
import { Remote, type RemoteOptions } from '../transport/client/remote.ts'
import type { Credentials } from './options.ts'
import type { Services } from './services.ts'

/** A token goes as a Basic password, the one form that GitHub, GitLab and Packwright all take for git. */
export function authorizationOf(credentials: Credentials): string {
  const pair =
    'token' in credentials ? `x-access-token:${credentials.token}` : `${credentials.username}:${credentials.password}`
  return `Basic ${btoa(String.fromCharCode(...encodeText(pair)))}`
}

export async function openAuthorization(
  { secrets }: Services,
  { sealedAuthorization }: Pick<Peer, 'sealedAuthorization'>,
): Promise<string | undefined> {
  return sealedAuthorization && secrets.open(sealedAuthorization)
}

export function connect(
  services: Services,
  url: string,
  authorization: string | undefined,
  options: RemoteOptions = {},
): Remote {
  return new Remote(url, {
    ...options,
    credentials: authorization ? { authorization } : undefined,
    fetch: (request) => services.fetch(request),
  })
}
