/** Joins a body's chunks. As soon as it is too long, it stops, and gives `undefined`. */
export async function readBytes(
  chunks: AsyncIterable<Uint8Array | string>,
  mebibytes: number,
  signal?: AbortSignal,
): Promise<Buffer | undefined> {
  const limit = mebibytes * 2 ** 20;
  // One buffer that grows, as a list of one-byte chunks would take a hundred times their size.
  let [bytes, size] = [Buffer.alloc(0), 0];
  for await (const given of chunks) {
    signal?.throwIfAborted();
    const chunk = Buffer.from(given);
    const needed = size + chunk.length;
    if (needed > limit) return undefined;
    if (needed > bytes.length) bytes = Buffer.concat([bytes], Math.min(2 * needed, limit));
    size += chunk.copy(bytes, size);
  }
  return bytes.subarray(0, size);
}
