import { PackwrightError } from '../../bytes/errors.ts'
import { AGENT } from '../../protocol/words.ts'
import { sign } from '../secrets.ts'
import type { Step, StepOutcome } from './step.ts'

const TIMEOUT = 10_000

/** Posts one event, signed. Throws unless the receiver answers 2xx. */
export async function deliverWebhook({
  id,
  task: { url, body },
  repository,
  services,
}: Step<'webhook'>): Promise<StepOutcome> {
  const webhook = repository.info.settings.webhooks.find((candidate) => candidate.url === url)
  if (!webhook) return { result: null }
  const headers = {
    'content-type': 'application/json',
    'user-agent': AGENT,
    'x-packwright-event': 'push',
    'x-packwright-delivery': id,
    'x-packwright-signature-256': `sha256=${sign(await services.secrets.open(webhook.sealedSecret), body)}`,
  }
  // A webhook's path and query are often its password, so errors name the host alone.
  const failure = (what: string): PackwrightError =>
    new PackwrightError('remote', `the webhook of ${repository.info.name} at ${new URL(url).host} ${what}`)
  const request = new Request(url, {
    method: 'POST',
    headers,
    body,
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT),
  })
  const response = await services.fetch(request).catch(() => Promise.reject(failure('did not answer')))
  await response.body?.cancel()
  if (!response.ok) throw failure(`answered ${response.status}`)
  return { result: null }
}
