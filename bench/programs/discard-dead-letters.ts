import app from './holding-app.js';

const service = await app.start({ workers: false, relay: false });
process.send?.(await service.deadLetters.discard({}));
// The benchmark takes a program that ends by itself for one that failed.
process.on('disconnect', () => process.exit());
