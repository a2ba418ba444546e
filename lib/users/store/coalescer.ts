// Request coalescing, so that one user's burst does not make everyone's calls to the store late.
import { keepAlive } from '../../support/keep-alive';
import { onlyFirst } from '../../support/report';
import type { Report } from '../options';
import { waitFor } from './deadline';

interface Queue {
  readonly underWay: Promise<unknown>;
  /** The call that follows. Its failure is reported once, however many callers share it. */
  next?: { readonly result: Promise<unknown>; readonly report: Report };
}

/**
 * Each key has one call under way, and one that waits, which later callers share. Nobody joins the
 * call under way, since it may have read the store before a sign-out that they must see.
 */
export class Coalescer {
  private readonly queues = new Map<string, Queue>();

  constructor(
    /** The store's method that the calls use, for error messages. */
    private readonly method: 'get' | 'set',
    private readonly timeout: number,
  ) {}

  /** Every `send` for one key must do the same thing. No caller waits longer than `timeout`. */
  run(key: string, report: Report, send: (report: Report) => Promise<unknown>): Promise<unknown> {
    const queue = this.queues.get(key);
    if (!queue) return this.start(key, send(report));
    const sendNext = (): Promise<unknown> => this.start(key, send(next.report));
    const next = (queue.next ??= {
      report: onlyFirst(report),
      result: keepAlive(queue.underWay.then(sendNext, sendNext)),
    });
    return waitFor(this.method, next.result, this.timeout, next.report);
  }

  private start(key: string, call: Promise<unknown>): Promise<unknown> {
    const queue: Queue = { underWay: keepAlive(call) };
    const release = () => {
      if (!queue.next) this.queues.delete(key);
    };
    this.queues.set(key, queue);
    void call.then(release, release);
    return call;
  }
}
