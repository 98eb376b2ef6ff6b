export { type Aggregate, type AggregateOptions, aggregate } from './model/aggregate.js';
export type { ChannelOptions, WorkerOptions } from './model/channel.js';
export type {
  AggregateContext,
  Db,
  HandlerContext,
  Headers,
  Logger,
  MessageInfo,
  QueryContext,
  SendOptions,
  Services,
} from './model/context.js';
export type { Duration } from './model/duration.js';
export { type ErrorChannel, errorChannel, type Failure } from './model/error-channel.js';
export {
  ConfigurationError,
  ConflictError,
  MillraceError,
  NotFoundError,
  UnavailableError,
  UnreadableError,
  ValidationError,
  type Violation,
} from './model/errors.js';
export type { RetryOptions } from './model/failure-policy.js';
export { group, type Handler, type HandlerOptions, type Handlers, handle, on } from './model/handler.js';
export {
  type CommandType,
  command,
  type EventType,
  event,
  type InputOf,
  type PayloadOf,
  type QueryType,
  query,
  type ResultOf,
} from './model/message.js';
export { tombstone, unhandled } from './model/raw-events.js';
export type { Migration } from './postgres/migration-plan.js';
export type { HealthReport } from './runtime/health.js';
export type { DeadLetterFilter, DeadLetterSummary } from './runtime/ports/dead-letters.js';
export type { Channel } from './runtime/ports/transport.js';
export type { WorkerResult } from './runtime/worker/channel-worker.js';
export { type App, defineApp } from './service/app.js';
export type { DeadLetter, DeadLetters } from './service/dead-letters.js';
export type { AppOptions, StartOptions } from './service/options.js';
export type { CallOptions, Service, Worker } from './service/service.js';
