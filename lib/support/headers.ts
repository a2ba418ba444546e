import { type Fields, isFields, isFunction, isList, isString, text } from './values';

const isFetchHeaders = (headers: Fields): headers is Fields & Pick<Headers, 'get'> =>
  isFunction(headers.get);

/**
 * Reads a header, named in lower case, from a Node request, a Fetch `Request`, or the made-up
 * request of a GraphQL subscription, whose names may have capitals and whose headers may be absent.
 */
export function header({ headers }: Fields, name: string): string | undefined {
  if (!isFields(headers)) return undefined;
  let value = headers[name];
  if (isFetchHeaders(headers)) {
    // get() throws on the name of an HTTP/2 pseudo-header.
    value = name.startsWith(':') ? undefined : headers.get(name);
  } else if (value === undefined) {
    const spelling = Object.keys(headers).find((key) => key.toLowerCase() === name);
    value = spelling && headers[spelling];
  }
  if (isList(value)) return value.filter(isString).join(name === 'cookie' ? '; ' : ', ');
  return text(value);
}
