import { decode, ENTRY, type Entry } from '../schemas.js';
import { kafka, name } from './baseline-outbox.js';
import { callApi } from './wait.js';

const consumer = kafka.consumer({ groupId: name });
await consumer.connect();
await consumer.subscribe({ topic: `${name}.entries`, fromBeginning: true });
await consumer.run({ eachMessage: ({ message }) => callApi(decode<Entry>(ENTRY, message.value)) });
