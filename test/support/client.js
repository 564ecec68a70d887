export const ADMIN_TOKEN = 'admin-token-for-tests'

/** How tests talk to a Packwright server. Requests carry the admin token unless `token` says otherwise; `null` is none. */
export function clientFor(origin) {
  function request(method, path, { token = ADMIN_TOKEN, json, body, headers } = {}) {
    return fetch(origin + path, {
      method,
      body: json === undefined ? body : JSON.stringify(json),
      duplex: 'half',
      redirect: 'manual',
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    })
  }
  return {
    origin,
    request,
    /** A git URL. */
    url: (name, token = ADMIN_TOKEN) => `${token ? origin.replace('//', `//git:${token}@`) : origin}/${name}.git`,
    /** An API call that must succeed. */
    async api(method, path, json) {
      const response = await request(method, path, { json })
      const text = await response.text()
      if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`)
      return text ? JSON.parse(text) : undefined
    },
  }
}
