/** Where Debian's `postgresql-15` puts the oldest Postgres that Millrace supports. Pass it to `startPostgres`. */
export const oldestPostgresBinDir: string =
  process.env.MILLRACE_TEST_POSTGRES15_BIN_DIR || '/usr/lib/postgresql/15/bin';
