import { checkKeys } from '../model/check-options.js';
import type { RateLimitStore } from '../runtime/ports/tokens.js';
import { Connection, type RedisOptions, redisUrl, script } from './connection.js';

// A queue of slices, each with a count and the moment when its tokens come back. A slice is a thousandth of the
// window, so memory does not grow with the limit. It is one hash, so that it expires as a whole.
const TAKE = script(`
  local key, max, per = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
  local function get(field) return tonumber(redis.call('HGET', key, field)) or 0 end
  local head, tail, out = get('head'), get('tail'), get('out')
  while head < tail and get('due' .. head) <= now do
    out = out - get('count' .. head)
    redis.call('HDEL', key, 'due' .. head, 'count' .. head)
    head = head + 1
  end
  local granted = out < max
  if granted then
    local slice = math.ceil(per / 1000)
    local due = math.ceil((now + 1 + per) / slice) * slice
    if head == tail or get('due' .. (tail - 1)) < due then
      redis.call('HSET', key, 'due' .. tail, whole(due))
      tail = tail + 1
    end
    redis.call('HINCRBY', key, 'count' .. (tail - 1), 1)
    out = out + 1
  end
  redis.call('HSET', key, 'head', head, 'tail', tail, 'out', out)
  redis.call('PEXPIREAT', key, whole(get('due' .. (tail - 1))))
  return { granted and 1 or 0, out < max and 0 or get('due' .. head) - now }`);

/** Keeps the count of each rate limit that is `shared` in Redis, on the server's clock. */
export function redisRateLimits(options: RedisOptions = {}): RateLimitStore {
  checkKeys('redisRateLimits()', options, ['url']);
  return {
    kind: 'rate-limits',
    open({ service, env }) {
      const redis = new Connection(redisUrl(options.url, env));
      return {
        check: async () => void (await redis.check()),
        sourceOf: (handler, { max, perMs }) => ({
          async take() {
            const key = `millrace:limit:${service}:${handler}`;
            const [granted, waitMs] = await redis.run<[number, number]>(TAKE, [key, max, perMs]);
            return { granted: granted === 1, waitMs };
          },
        }),
        close: () => redis.close(),
      };
    },
  };
}
