/** Shares one result per key among all callers of a run. A failure is not remembered. */
export function oncePerKey<T>(): (key: string, compute: () => Promise<T>) => Promise<T> {
  const results = new Map<string, Promise<T>>();
  return (key, compute) => {
    const result =
      results.get(key) ??
      compute().catch((error: unknown) => {
        results.delete(key);
        throw error;
      });
    results.set(key, result);
    return result;
  };
}
