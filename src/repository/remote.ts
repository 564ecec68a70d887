/** An object whose methods, and those of its parts, are called from afar. */
export type Remote<T> = {
  readonly [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Result>
    : Remote<T[Name]>
}

/** `path` leads from the object to a method, such as `['jobs', 'claim']`. */
export type Send = (path: string[], args: unknown[]) => Promise<unknown>

export function remote<T>(send: Send, path: string[] = []): Remote<T> {
  // Without the exception for `then`, awaiting the proxy itself would call it.
  return new Proxy(() => {}, {
    get: (_, name) => (name === 'then' || typeof name !== 'string' ? undefined : remote(send, [...path, name])),
    apply: (_, __, args) => send(path, args),
  }) as unknown as Remote<T>
}

export function invoke(target: object, path: readonly string[], args: unknown[]): unknown {
  const owner = path.slice(0, -1).reduce((part, name) => Reflect.get(part, name), target)
  return Reflect.apply(Reflect.get(owner, path[path.length - 1]), owner, args)
}
