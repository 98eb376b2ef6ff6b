import express, { type ErrorRequestHandler, type Express } from 'express';
import { MillraceError, type Service } from 'millrace';
import type pg from 'pg';
import { GetOrder, PaymentReceived, PlaceOrder, payment } from './messages.js';

const STATUS: Record<string, number> = { INVALID_PAYLOAD: 400, AGGREGATE_NOT_FOUND: 404, AGGREGATE_EXISTS: 409 };

const answerError: ErrorRequestHandler = (error, _request, response, next) => {
  const status = error instanceof MillraceError ? STATUS[error.code] : undefined;
  if (status === undefined) return next(error);
  response.status(status).json({ error: error.message });
};

export function routes(service: Service, pool: pg.Pool): Express {
  const web = express().use(express.json());

  web.post('/orders', async (request, response) => {
    response.status(201).json({ orderId: await service.send(PlaceOrder, request.body) });
  });

  web.get('/orders/:orderId', async (request, response) => {
    response.json(await service.query(GetOrder, request.params));
  });

  // The route's own row and the event commit together, or neither does.
  web.post('/payments', async (request, response) => {
    const { data, error } = payment.safeParse(request.body);
    if (error) return void response.status(400).json({ error: error.issues });
    const db = await pool.connect();
    try {
      await db.query('begin');
      const { rowCount } = await db.query(
        'insert into payments (payment_id, order_id) values ($1, $2) on conflict do nothing',
        [data.paymentId, data.orderId],
      );
      if (rowCount === 1) await service.publish(PaymentReceived, data, { db });
      await db.query('commit');
      response.sendStatus(204);
    } catch (failure) {
      await db.query('rollback');
      throw failure;
    } finally {
      db.release();
    }
  });

  return web.use(answerError);
}
