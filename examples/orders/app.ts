import { aggregate, defineApp, on } from 'millrace';
import { postgres } from 'millrace/postgres';
import { GetOrder, OrderPaid, PaymentReceived, PlaceOrder } from './messages.js';

// With no channel, it runs in its sender: a payment for an unknown order fails the request that brought it.
const Order = aggregate('order', { id: 'orderId' })
  .create(PlaceOrder, (order) => ({ ...order, paid: false }))
  .handle(PaymentReceived, (order, _, { record }) => {
    if (!order.paid) record(OrderPaid, { orderId: order.orderId, totalCents: order.totalCents });
    return { ...order, paid: true };
  })
  .answer(GetOrder, (order) => order);

const issueInvoice = on(OrderPaid, { id: 'issue-invoice', channel: 'orders' }, async (order, { db }) => {
  await db.query('insert into invoices (order_id, total_cents) values ($1, $2)', [order.orderId, order.totalCents]);
});

export default defineApp({
  name: 'orders',
  handlers: [Order, issueInvoice],
  // For Kafka, use kafka('orders') from 'millrace/kafka'. No handler changes.
  channels: { orders: postgres('orders') },
  migrations: new URL('./migrations', import.meta.url),
});
