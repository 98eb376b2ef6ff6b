import { ConfigurationError, MillraceError, UnavailableError } from '../../model/errors.js';
import type { KafkaSasl, KafkaToken } from '../options.js';
import { internals } from './internals.js';

type TokenSource = Extract<KafkaSasl, { mechanism: 'OAUTHBEARER' }>['token'];

interface Conversation {
  saslAuthenticate(step: {
    request: { encode(): Promise<Buffer> };
    response: { decode(bytes: Buffer): Promise<Buffer>; parse(bytes: Buffer): Promise<Buffer> };
  }): Promise<Buffer>;
}

const LENGTH_BYTES = 4;
const same = async (bytes: Buffer): Promise<Buffer> => bytes;

/** A new object each time, since kafkajs writes to it. */
export function saslOptions(sasl: KafkaSasl | undefined): object | null {
  if (sasl?.mechanism !== 'OAUTHBEARER') return sasl ? { ...sasl } : null;
  return {
    mechanism: sasl.mechanism,
    authenticationProvider: (conversation: Conversation) => ({
      authenticate: () => presentToken(conversation, sasl.token),
    }),
  };
}

/** A broker refuses a token with a challenge and no error code, which kafkajs's own exchange takes for success. */
async function presentToken(conversation: Conversation, source: TokenSource): Promise<void> {
  const { value, extensions = {} } = await tokenFrom(source);
  const fields = [`auth=Bearer ${value}`, ...Object.entries(extensions).map((pair) => pair.join('='))];
  const message = Buffer.from(`n,,\x01${fields.join('\x01')}\x01\x01`);
  const challenge = await conversation.saslAuthenticate({
    request: { encode: async () => new (internals().Encoder)().writeBytes(message).buffer },
    response: { decode: same, parse: same },
  });
  if (challenge.length > LENGTH_BYTES) {
    throw Object.assign(new Error('The token was refused.'), { type: 'SASL_AUTHENTICATION_FAILED' });
  }
}

async function tokenFrom(source: TokenSource): Promise<KafkaToken> {
  let given: string | KafkaToken | undefined;
  try {
    given = await source();
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    // Neither its message nor the error itself is kept: those of HTTP clients hold the request, with its secret.
    const { code, name } = (error ?? {}) as NodeJS.ErrnoException;
    throw new UnavailableError(
      'KAFKA_TOKEN_UNAVAILABLE',
      `"connection.sasl.token" threw (${code ?? name}). Check that function and its token server.`,
    );
  }
  const token = typeof given === 'string' ? { value: given } : given;
  if (token?.value) return token;
  throw new ConfigurationError(
    'INVALID_OPTION',
    '"connection.sasl.token" gave no token. Return a string or { value }.',
  );
}
