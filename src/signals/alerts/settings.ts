import { toMs } from '../../model/duration.js';
import type { Environment } from '../../model/environment.js';
import { ConfigurationError } from '../../model/errors.js';

export interface AlertSettings {
  /** A secret: whoever has it can post. */
  readonly webhook: URL;
  readonly format: 'slack' | 'json';
  /** The least time between two alerts of one service. */
  readonly intervalMs: number;
  /** With no slash at its end. */
  readonly consoleUrl: string | undefined;
}

const MIN_INTERVAL_MS = 1_000;

function urlIn(env: Environment, name: string): URL | undefined {
  const text = env[name]?.trim();
  if (!text) return undefined;
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw new ConfigurationError(
    'INVALID_SETTING',
    `${name} is not a URL. Give one that starts with https:// or http://.`,
  );
}

/** Undefined if no webhook is set. */
export function alertSettings(env: Environment): AlertSettings | undefined {
  const webhook = urlIn(env, 'ALERT_WEBHOOK_URL');
  if (!webhook) return undefined;
  const format = env.ALERT_FORMAT?.trim().toLowerCase() || 'slack';
  if (format !== 'slack' && format !== 'json')
    throw new ConfigurationError('INVALID_SETTING', `ALERT_FORMAT is "${format}". Use slack or json.`);
  const intervalMs = toMs(env.ALERT_INTERVAL || '30s', 'ALERT_INTERVAL');
  if (intervalMs < MIN_INTERVAL_MS)
    throw new ConfigurationError('INVALID_SETTING', `ALERT_INTERVAL is ${intervalMs} ms. Use 1s or more.`);
  const link = urlIn(env, 'MILLRACE_CONSOLE_URL');
  return { webhook, format, intervalMs, consoleUrl: link && `${link.origin}${link.pathname.replace(/\/+$/, '')}` };
}
