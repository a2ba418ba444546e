import { generate } from 'selfsigned';

const IP_ADDRESS = 7;
const { private: key, cert } = await generate([{ name: 'commonName', value: 'loopback' }], {
  algorithm: 'sha256',
  extensions: [{ name: 'subjectAltName', altNames: [{ type: IP_ADDRESS, ip: '127.0.0.1' }] }],
});

/** A self-signed certificate for 127.0.0.1, and its key. */
export const tls = { key, cert };
