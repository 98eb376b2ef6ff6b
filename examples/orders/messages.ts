import { command, event, query } from 'millrace';
import { z } from 'zod';

const order = z.object({ orderId: z.string().min(1), totalCents: z.int32().positive() });
const orderId = order.pick({ orderId: true });

export const payment = orderId.extend({ paymentId: z.string().min(1) });

export const PlaceOrder = command('order.place', order, { result: z.string() });
export const GetOrder = query('order.get', orderId, { result: order.extend({ paid: z.boolean() }) });
export const PaymentReceived = event('payment.received', payment, { key: 'orderId' });
export const OrderPaid = event('order.paid', order);
