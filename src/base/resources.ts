// What `await using` does, for Node.js 22, which lacks that syntax and `AsyncDisposableStack`.

/** Gives a resource back, and disposes of it at the end. */
export type Use = <R extends AsyncDisposable | Disposable>(resource: R) => R;

/** Runs `work`, and then disposes of what it gave to `use`, the last first. */
export async function withResources<T>(work: (use: Use) => Promise<T>): Promise<T> {
  const resources: Partial<AsyncDisposable & Disposable>[] = [];
  try {
    return await work((resource) => (resources.push(resource), resource));
  } finally {
    for (const resource of resources.reverse()) {
      await (resource[Symbol.asyncDispose] ?? resource[Symbol.dispose])!.call(resource);
    }
  }
}
