-- Ledgers of several names may share a database, and each runs this once.
create table if not exists ledger_balances (
  ledger text not null,
  account text not null,
  balance bigint not null,
  primary key (ledger, account)
);
