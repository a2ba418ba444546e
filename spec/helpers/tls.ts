import { sign } from 'node:crypto';
import { key } from './strategy';

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [129, length] : [130, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}
const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(6, Buffer.from(hex, 'hex'));

const sha256WithRsa = sequence(oid('2a864886f70d01010b'), der(5));
const name = sequence(der(0x31, sequence(oid('550403'), der(12, 'loopback'))));
const altName = sequence(oid('551d11'), der(4, sequence(der(0x87, [127, 0, 0, 1]))));
const content = sequence(
  der(0xa0, der(2, [2])),
  der(2, [1]),
  sha256WithRsa,
  name,
  sequence(der(0x17, '200101000000Z'), der(0x17, '491231000000Z')),
  name,
  key.publicKey.export({ type: 'spki', format: 'der' }),
  der(0xa3, sequence(altName)),
);
const signed = sequence(
  content,
  sha256WithRsa,
  der(3, [0], sign('sha256', content, key.privateKey)),
);

/** A self-signed certificate for 127.0.0.1. Node can read certificates, but not make them. */
export const tls = {
  key: key.privateKey.export({ type: 'pkcs8', format: 'pem' }),
  cert: `-----BEGIN CERTIFICATE-----\n${signed.toString('base64').replace(/.{64}(?=.)/g, '$&\n')}\n-----END CERTIFICATE-----\n`,
};
