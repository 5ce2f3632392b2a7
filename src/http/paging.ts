/** One page of a list, and the cursor of the next. */
export interface Page<T> {
  items: T[];
  next?: string;
}

export type Pager<T> = (cursor: string | undefined) => Promise<Page<T>>;

export async function* readPages<T>(pager: Pager<T>): AsyncGenerator<Page<T>> {
  let cursor: string | undefined;
  do {
    const page = await pager(cursor);
    yield page;
    cursor = page.next;
  } while (cursor);
}

export async function listAll<T>(pager: Pager<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const { items } of readPages(pager)) all.push(...items);
  return all;
}

/** Reads no further than the first item that passes the test. */
export async function findFirst<T>(pager: Pager<T>, test: (item: T) => boolean): Promise<T | undefined> {
  for await (const { items } of readPages(pager)) {
    const found = items.find(test);
    if (found) return found;
  }
  return undefined;
}

/** Creates a listing of objects that have IDs. */
export function createListing<T extends { id: string }>(pager: Pager<T>): Listing<T> {
  return new Listing(readPages(pager), ({ id }) => id);
}

/** This many objects are always read one by one. */
const TOO_FEW_TO_LIST = 2;

/**
 * A list that is read once a run, and only as far as it pays. The provider is never told how large the stack is, so
 * it reads one more page for each object that is requested. A big stack soon has the whole list, and a small one never
 * pages through a large organization. At worst that costs twice as much as reading each object.
 */
export class Listing<T> {
  /** Whether the list was read to its end, so that what it lacks did not exist then. */
  complete = false;
  readonly #items = new Map<string, T>();
  readonly #asked = new Set<string>();
  #fetched = 0;
  #fetching?: Promise<void>;
  #failed = false;

  constructor(
    private readonly pages: AsyncIterator<Page<T>>,
    private readonly getId: (item: T) => string,
  ) {}

  /** `undefined` means "read it directly", never "it is deleted". */
  async find(id: string): Promise<T | undefined> {
    this.#asked.add(id);
    while (!this.#items.has(id) && !this.complete && !this.#failed) {
      if (!this.#fetching && (this.#asked.size <= TOO_FEW_TO_LIST || this.#fetched + 1 >= this.#asked.size)) break;
      this.#fetching ??= this.#fetchPage();
      await this.#fetching;
    }
    return this.#items.get(id);
  }

  async #fetchPage(): Promise<void> {
    this.#fetched++;
    try {
      const { done, value } = await this.pages.next();
      if (!done) for (const item of value.items) this.#items.set(this.getId(item), item);
      this.complete = done === true || !value.next;
    } catch {
      // The direct reads that follow either work or report the failure.
      this.#failed = true;
    } finally {
      this.#fetching = undefined;
    }
  }
}
