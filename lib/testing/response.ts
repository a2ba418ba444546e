import { ReadableStream } from 'node:stream/web';

export const JSON_TYPE = { 'Content-Type': 'application/json' };

/** A reply that can be read under fake timers, and where a mock of `fetch` has replaced `Response`. */
export function jsonResponse(status: number, json: object | undefined): Response {
  // A Response made from text ends its stream through queueMicrotask, which sinon replaces.
  const body = json
    ? new ReadableStream<Uint8Array>({
        start(stream) {
          stream.enqueue(Buffer.from(JSON.stringify(json)));
          stream.close();
        },
      })
    : null;
  // Jest's jsdom has no Response, and a mock may drop or convert what it is given. So the fields
  // that this package reads are set again.
  const init = { status, headers: JSON_TYPE };
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- see above
  const response = typeof Response === 'function' ? new Response(body, init) : ({} as Response);
  return Object.defineProperties(response, {
    ok: { value: status < 300 },
    status: { value: status },
    body: { value: body },
  });
}
