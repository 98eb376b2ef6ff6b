import { testApp } from 'millrace/testing';
import { expect, it, onTestFinished } from 'vitest';
import app from './app.js';
import { OrderPlaced } from './messages.js';

it('stores an invoice, and keeps an order of nothing as a dead letter', async () => {
  const kit = await testApp(app, { postgres: process.env.DATABASE_URL, stopOnFailure: false });
  onTestFinished(kit.stop); // drops the schema that the kit made for this test
  await kit.publish(OrderPlaced, { orderId: 'o1', totalCents: 500 });
  await kit.publish(OrderPlaced, { orderId: 'o2', totalCents: 0 });
  await kit.drain();
  expect(await kit.sql('table invoices')).toEqual([{ order_id: 'o1', due_cents: 500 }]);
  expect(await kit.deadLetters.list()).toMatchObject([{ key: 'o2' }]);
});
