import { keepAlive } from '../../support/keep-alive';
import { type Patience, waitFor } from './patience';

interface Queue<T> {
  readonly underWay: Promise<T>;
  next?: { readonly result: Promise<T>; readonly report: Patience['report'] };
}

/**
 * Request coalescing. An entry can be large, so a read for each of one user's requests would make
 * everyone's reads late. A user has one under way, and one that waits, which later callers share.
 * None gets the one under way, as it may be older than a `forget` that they must see.
 */
export class SharedReads<T> {
  private readonly queues = new Map<string, Queue<T>>();

  constructor(
    private readonly send: (userId: string, patience: Patience) => Promise<T>,
    /** The longest that any caller waits. */
    private readonly limit: number,
  ) {}

  read(userId: string, patience: Patience): Promise<T> {
    const queue = this.queues.get(userId);
    if (!queue) return this.start(userId, patience);
    const { report } = queue.next ?? patience;
    const start = () => this.start(userId, { limit: this.limit, report });
    queue.next ??= { result: keepAlive(queue.underWay.then(start, start)), report };
    return waitFor('get', queue.next.result, { limit: patience.limit, report });
  }

  private start(userId: string, patience: Patience): Promise<T> {
    const underWay = this.send(userId, patience).finally(() => {
      if (!queue.next) this.queues.delete(userId);
    });
    const queue: Queue<T> = { underWay: keepAlive(underWay) };
    this.queues.set(userId, queue);
    return underWay;
  }
}
