import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { MendfsError } from '../base/errors.js';

export interface Address {
  host: string;
  port: number;
}

const HOST = String.raw`(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\w.-]+))`;
const ADDRESS = new RegExp(String.raw`^(?:${HOST}:)?(?<port>\d{1,5})$`, 'i');
const HOST_HEADER = new RegExp(String.raw`^${HOST}(?::\d{1,5})?$`, 'i');

export function parseAddress(text: string): Address {
  const { ipv6, name, port } = ADDRESS.exec(text)?.groups ?? {};
  if (port === undefined || Number(port) > 65535 || (ipv6 !== undefined && isIP(ipv6) !== 6)) {
    throw new MendfsError(
      'bad-address',
      `"${text}" is not an address to serve HTTP on.`,
      'Give --http a port, such as 9633, or a host and a port, such as 127.0.0.1:9633.',
    );
  }
  return { host: ipv6 ?? name ?? '127.0.0.1', port: Number(port) };
}

/**
 * Whether a Host header means this server. Names are checked to prevent DNS rebinding, in which a
 * web site points a name of its own at this server and then reads the responses. An IP address
 * cannot be used in that way. The port may differ, as it does through a tunnel.
 */
export function isOurHost(header: string | undefined, listeningOn: string): boolean {
  const { ipv6, name } = HOST_HEADER.exec(header ?? '')?.groups ?? {};
  const host = (ipv6 ?? name ?? '').toLowerCase();
  const names = ['localhost', listeningOn];
  if (['0.0.0.0', '::'].includes(listeningOn)) names.push(hostname(), `${hostname()}.local`);
  return isIP(host) !== 0 || names.some((ours) => ours.toLowerCase() === host);
}
