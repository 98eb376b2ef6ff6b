import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { MissingToolError } from '../../src/stack/index.js';

/** PEM texts: a server's certificate and key, and the authority that a client must trust. */
export interface Certificate {
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

// The system's own configuration differs between machines, and may add extensions that clash with these.
const CONFIG = `[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
subjectAltName = DNS:localhost, IP:127.0.0.1
authorityKeyIdentifier = keyid
`;

/** A certificate for `localhost` and `127.0.0.1`, from a new authority each time. */
export async function createCertificate(): Promise<Certificate> {
  const cwd = await mkdtemp(join(tmpdir(), 'millrace-certificate-'));
  const openssl = (args: string): Promise<unknown> => promisify(execFile)('openssl', args.split(' '), { cwd });
  const read = (name: string): Promise<string> => readFile(join(cwd, name), 'utf8');
  try {
    await writeFile(join(cwd, 'config'), CONFIG);
    const request = 'req -config config -newkey rsa:2048 -nodes';
    await openssl(`${request} -x509 -extensions authority -days 365 -subj /CN=millrace-test -keyout ca.key -out ca`);
    await openssl(`${request} -subj /CN=localhost -keyout key -out request`);
    await openssl(
      'x509 -req -in request -CA ca -CAkey ca.key -set_serial 1 -days 365 -extfile config -extensions server -out cert',
    );
    return { ca: await read('ca'), cert: await read('cert'), key: await read('key') };
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ENOENT') throw cause;
    throw new MissingToolError('OPENSSL_MISSING', 'openssl was not found on the PATH. Install it.', { cause });
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}
