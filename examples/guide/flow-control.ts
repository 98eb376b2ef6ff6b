import { defineApp, event, on, onBatch, type Service } from 'millrace';
import { kafka } from 'millrace/kafka';
import { z } from 'zod';

const OrderPaid = event('order.paid', z.object({ orderId: z.string(), totalCents: z.int() }), { key: 'orderId' });
const SaleBooked = event('sale.booked', z.object({ orderId: z.string() }));

class CarrierDown extends Error {}

async function bookShipment(orderId: string, idempotencyKey: string, signal: AbortSignal): Promise<void> {
  const url = `https://carrier.example/shipments/${encodeURIComponent(orderId)}`;
  const response = await fetch(url, { method: 'PUT', headers: { 'idempotency-key': idempotencyKey }, signal }).catch(
    (cause: unknown) => Promise.reject(new CarrierDown('The carrier cannot be reached', { cause })),
  );
  if (!response.ok) throw new (response.status >= 500 ? CarrierDown : Error)(`The carrier answered ${response.status}`);
}

// #region batch
export const bookSales = onBatch(
  OrderPaid,
  { id: 'book-sales', channel: 'orders', size: 500, wait: '200ms' },
  async (items, { db }) => {
    await db.query('insert into sales (order_id, cents) select * from unnest($1::text[], $2::int[])', [
      items.map(({ payload }) => payload.orderId),
      items.map(({ payload }) => payload.totalCents),
    ]);
    for (const { payload, publish } of items) publish(SaleBooked, { orderId: payload.orderId });
  },
);
// #endregion

// #region rate-limit
export const shipSlowly = on(
  OrderPaid,
  { id: 'ship', channel: 'orders', rateLimit: { max: 20, per: '1s' } },
  ({ orderId }, { idempotencyKey, signal }) => bookShipment(orderId, idempotencyKey, signal),
);
// #endregion

// #region circuit-breaker
export const shipCarefully = on(
  OrderPaid,
  { id: 'ship', channel: 'orders', circuitBreaker: { failures: 5, pause: '30s', only: [CarrierDown] } },
  ({ orderId }, { idempotencyKey, signal }) => bookShipment(orderId, idempotencyKey, signal),
);
// #endregion

// #region priorities
export const app = defineApp({
  name: 'shop',
  channels: { orders: kafka('orders', { carries: [OrderPaid], priorities: true }) },
});

export async function rush(service: Service, orderId: string): Promise<void> {
  await service.publish(OrderPaid, { orderId, totalCents: 9_900 }, { priority: 9 });
}
// #endregion
