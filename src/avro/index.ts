export type { AvroSchema, SubjectStrategy } from '../model/avro-schema.js';
export { avro, avroFile } from './declare.js';
export type { AvroDuration, AvroInput, AvroOutput, AvroRecordJson } from './infer.js';
export type { RegistryOptions } from './settings.js';
