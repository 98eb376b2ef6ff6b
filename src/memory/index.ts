export { MemoryBroker, type MemoryChannelOptions, memory } from './channel.js';
export { MemoryDatabase } from './store.js';
