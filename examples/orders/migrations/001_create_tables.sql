create table invoices (
  order_id text primary key,
  total_cents integer not null
);

create table payments (
  payment_id text primary key,
  order_id text not null
);
