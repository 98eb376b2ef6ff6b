"""Drives the ledger with a client that is not Millrace: confluent-kafka, on librdkafka.

  client.py write NAME   reads entries as JSON from standard input, and writes a quarter of them in each codec
  client.py read TOPIC   prints every record of a topic
  client.py group NAME   prints the members and the lag of the ledger's consumer group
"""

import json
import os
import sys

from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

KAFKA = {"bootstrap.servers": os.environ["KAFKA_BROKERS"]}
REGISTRY = SchemaRegistryClient({"url": os.environ["SCHEMA_REGISTRY_URL"]})
SUBJECTS = {"subject.name.strategy.type": "TOPIC"}
CODECS = ["gzip", "snappy", "lz4", "zstd"]
ENTRY = {
    "type": "record",
    "name": "ledger.Entry",
    "fields": [
        {"name": "account", "type": "string"},
        {"name": "seq", "type": "int"},
        {"name": "amount", "type": "long"},
        {"name": "failures", "type": "int", "default": 0},
        {"name": "memo", "type": "string", "default": ""},
    ],
}


def write(name):
    topic = f"{name}.entries"
    entries = json.load(sys.stdin)
    encode = AvroSerializer(REGISTRY, json.dumps(ENTRY), conf=SUBJECTS)
    context = SerializationContext(topic, MessageField.VALUE)
    errors = []
    share = -(-len(entries) // len(CODECS))
    for at, codec in enumerate(CODECS):
        settings = {"compression.type": codec, "partitioner": "murmur2_random", "enable.idempotence": True, "linger.ms": 50}
        producer = Producer({**KAFKA, **settings, "on_delivery": lambda error, _: error and errors.append(error)})
        for entry in entries[at * share : (at + 1) * share]:
            producer.produce(topic, key=entry["account"], value=encode({**entry, "amount": int(entry["amount"])}, context))
        assert producer.flush(60) == 0 and not errors, errors
    return len(entries)


def partitions_of(consumer, topic):
    return [TopicPartition(topic, number, 0) for number in consumer.list_topics(topic, 30).topics[topic].partitions]


def read(topic):
    consumer = Consumer({**KAFKA, "group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True})
    decode = AvroDeserializer(REGISTRY, conf=SUBJECTS)
    partitions = partitions_of(consumer, topic)
    consumer.assign(partitions)
    records, ended = [], set()
    while len(ended) < len(partitions):
        record = consumer.poll(30)
        if record.error():
            assert record.error().code() == KafkaError._PARTITION_EOF, record.error()
            ended.add(record.partition())
            continue
        value = decode(record.value(), SerializationContext(topic, MessageField.VALUE))
        # As text, since a JSON number would lose a long's last digits on its way.
        value.update({field: str(value[field]) for field in ("amount", "balance") if field in value})
        headers = {name: text.decode() for name, text in record.headers() or []}
        records.append({"key": record.key().decode(), "partition": record.partition(), "headers": headers, "value": value})
    consumer.close()
    return records


def group(name):
    group_id = f"{name}.entries"
    admin = AdminClient(KAFKA)
    members = admin.describe_consumer_groups([group_id])[group_id].result().members
    consumer = Consumer({**KAFKA, "group.id": group_id, "enable.auto.commit": False})
    topics = [f"{name}.entries", f"{name}.entries.{name}.retry-1s"]
    committed = consumer.committed([each for topic in topics for each in partitions_of(consumer, topic)], 30)
    lag = sum(consumer.get_watermark_offsets(each, 30)[1] - max(each.offset, 0) for each in committed)
    consumer.close()
    return {"lag": lag, "partitions": [len(member.assignment.topic_partitions) for member in members]}


json.dump({"write": write, "read": read, "group": group}[sys.argv[1]](sys.argv[2]), sys.stdout)
