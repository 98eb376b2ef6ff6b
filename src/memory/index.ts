export { type BrokerRecord, MemoryBroker, type MemoryChannelOptions, memory } from './channel.js';
export { MemoryDatabase } from './store.js';
