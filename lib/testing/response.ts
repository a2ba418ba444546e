import { ReadableStream } from 'node:stream/web';

export const JSON_TYPE = { 'Content-Type': 'application/json' };

/** A reply that can be read under fake timers, and where the global `Response` is a mock. */
export function jsonResponse(status: number, text: string): Response {
  // A Response made from text ends its stream through queueMicrotask, which sinon replaces.
  const body = new ReadableStream<Uint8Array>({
    start(stream) {
      stream.enqueue(Buffer.from(text));
      stream.close();
    },
  });
  const ok = status === 200;
  try {
    const response = new Response(body, { status, headers: JSON_TYPE });
    if (response.body === body && response.ok === ok) return response;
  } catch {
    // Not the real class.
  }
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- all that we read
  return { ok, status, text: () => Promise.resolve(text) } as Response;
}
