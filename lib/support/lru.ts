/** A place in a ring that runs from the entry unused for longest to the one used last. */
class Link<Value> {
  older: Link<Value> = this;
  newer: Link<Value> = this;

  constructor(
    readonly key: string,
    readonly value: Value | undefined,
    readonly size: number,
  ) {}

  moveBefore(next: Link<Value>): void {
    this.leave();
    this.older = next.older;
    this.newer = next;
    this.older.newer = this;
    this.newer.older = this;
  }

  leave(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
  }
}

/**
 * A map that drops the entries unused for longest once their sizes pass `capacity`. The lru-cache
 * package does the same, but takes longer to load than the whole of this one.
 */
export class Lru<Value> {
  private readonly links = new Map<string, Link<Value>>();
  /** Closes the ring: it is newer than the newest entry, and older than the oldest. */
  private readonly end = new Link<Value>('', undefined, 0);
  private used = 0;

  constructor(
    private readonly capacity: number,
    private readonly onDelete?: (key: string) => void,
  ) {}

  get(key: string): Value | undefined {
    const link = this.links.get(key);
    link?.moveBefore(this.end);
    return link?.value;
  }

  set(key: string, value: Value, size = 1): void {
    this.delete(key);
    if (size > this.capacity) return;
    while (this.used + size > this.capacity) this.delete(this.end.newer.key);
    const link = new Link(key, value, size);
    link.moveBefore(this.end);
    this.links.set(key, link);
    this.used += size;
  }

  delete(key: string): void {
    const link = this.links.get(key);
    if (!link) return;
    link.leave();
    this.links.delete(key);
    this.used -= link.size;
    this.onDelete?.(key);
  }
}
