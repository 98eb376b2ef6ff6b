/** An Avro record schema, as `avro()` from `millrace/avro` makes it. `Input` is what is sent, `Output` what is read. */
export interface AvroSchema<Input = unknown, Output = Input> {
  readonly format: 'avro';
  /** The record's full name. */
  readonly name: string;
  /** Full names that the record had before. */
  readonly aliases: readonly string[];
  /** The schema as JSON, complete in itself. */
  readonly json: object;
  /** For the compiler only. */
  readonly '~types'?: { readonly input: Input; readonly output: Output };
}

/** Which registry subject a schema goes under: `<topic>-value`, `<record>` or `<topic>-<record>`. */
export type SubjectStrategy = 'topic' | 'record' | 'topic-record';
