// Request coalescing, so that one user's burst does not make everyone's calls to the store late.
import { keepAlive } from '../../support/keep-alive';
import { onlyFirst } from '../../support/report';
import { type Deadline, waitFor } from './deadline';

interface Queue<T> {
  readonly underWay: Promise<T>;
  /** The call that follows. Its time limit is the longest of any caller who shares it. */
  next?: { readonly result: Promise<T>; limit: number; readonly report: Deadline['report'] };
}

/**
 * Each key has one call under way, and one that waits, which later callers share. Nobody joins the
 * call under way, since it may have read the store before a sign-out that they must see.
 */
export class Coalescer<T> {
  private readonly queues = new Map<string, Queue<T>>();

  /** `method` is the store's method that the calls use, for error messages. */
  constructor(private readonly method: 'get' | 'set') {}

  /** Every `send` for one key must do the same thing. No caller waits past its own deadline. */
  run(key: string, deadline: Deadline, send: (deadline: Deadline) => Promise<T>): Promise<T> {
    const queue = this.queues.get(key);
    if (!queue) return this.start(key, send(deadline));
    const sendNext = (): Promise<T> => this.start(key, send(next));
    const next = (queue.next ??= {
      limit: 0,
      report: onlyFirst(deadline.report),
      result: keepAlive(queue.underWay.then(sendNext, sendNext)),
    });
    next.limit = Math.max(next.limit, deadline.limit);
    return waitFor(this.method, next.result, { limit: deadline.limit, report: next.report });
  }

  private start(key: string, call: Promise<T>): Promise<T> {
    const queue: Queue<T> = { underWay: keepAlive(call) };
    const release = () => {
      if (!queue.next) this.queues.delete(key);
    };
    this.queues.set(key, queue);
    void call.then(release, release);
    return call;
  }
}
