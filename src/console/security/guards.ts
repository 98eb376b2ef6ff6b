import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { storable } from '../../runtime/text.js';
import { HttpError } from '../http-errors.js';
import type { AccessSettings } from '../options.js';

export const SECURITY_HEADERS = {
  // Trusted types, with no policy allowed, make the browser refuse to turn any text into markup or script.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'referrer-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
};

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(address = ''): boolean {
  const version = isIP(address);
  return version === 0 ? address === 'localhost' : LOOPBACK.check(address, version === 6 ? 'ipv6' : 'ipv4');
}

/** Against DNS rebinding, in which a foreign page points its own name at this server. A number cannot be rebound. */
export function checkHost({ headers }: IncomingMessage, { url, hosts }: AccessSettings): void {
  const [, inBrackets, plain] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(headers.host?.toLowerCase() ?? '') ?? [];
  const name = inBrackets ?? plain ?? '';
  if (isIP(name) || ['localhost', url?.hostname, ...hosts].includes(name)) return;
  throw new HttpError(
    403,
    'UNKNOWN_HOST',
    `The console does not answer to the name "${storable(name, 200)}". If that is its own, set MILLRACE_CONSOLE_URL, or add it to MILLRACE_CONSOLE_HOSTS.`,
  );
}

function isOwnOrigin(
  { headers: { origin, host, 'sec-fetch-site': site } }: IncomingMessage,
  url: URL | undefined,
): boolean {
  if (site !== undefined) return site === 'same-origin' || site === 'none';
  // Browsers leave that header out over plain HTTP, but name the origin of all that could change anything.
  return origin === undefined || origin === url?.origin || origin.replace(/^https?:\/\//, '') === host;
}

/** Against requests that another site makes with the operator's browser. No form can send JSON. */
export function checkSite(request: IncomingMessage, { url }: AccessSettings): void {
  if (!isOwnOrigin(request, url))
    throw new HttpError(403, 'CROSS_SITE', 'The request came from another site. Open the console itself.');
  const { 'content-type': type, 'content-length': length, 'transfer-encoding': chunked } = request.headers;
  const hasBody = Number(length) > 0 || chunked !== undefined;
  if (request.method === 'POST' && (type === undefined ? hasBody : !/^application\/json\s*(;|$)/i.test(type)))
    throw new HttpError(415, 'NOT_JSON', 'Send the body as JSON, with "Content-Type: application/json".');
}

/** For a console with no credential: the server that mounts it, or a proxy, may let the whole network in. */
export function checkLocal({ socket, headers }: IncomingMessage): void {
  const isForwarded = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip'].some((name) => name in headers);
  if (isLoopback(socket.remoteAddress) && !isForwarded) return;
  throw new HttpError(
    403,
    'NO_CREDENTIAL',
    'Without a credential the console serves only its own machine, and no proxy. Set MILLRACE_CONSOLE_TOKEN.',
  );
}
