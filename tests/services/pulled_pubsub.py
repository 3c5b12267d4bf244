"""The `kcert` command for Pub/Sub's emulator, with a pull in place of Dataflow's own reader."""

import sys

import apache_beam as beam
from apache_beam.transforms.periodicsequence import PeriodicImpulse
from google.cloud import pubsub_v1

from kcert.api import runners
from kcert.cli.main import main


class Pull(beam.DoFn):
    """Yields a subscription's messages at each tick. A crash could lose them, unlike Dataflow."""

    def __init__(self, subscription):
        self._subscription = subscription

    def setup(self):
        self._client = pubsub_v1.SubscriberClient()

    def process(self, tick):
        wanted = {"subscription": self._subscription, "max_messages": 1000}
        found = self._client.pull(wanted | {"return_immediately": True}).received_messages
        if found:
            ids = [each.ack_id for each in found]
            self._client.acknowledge(subscription=self._subscription, ack_ids=ids)
        yield from (each.message.data for each in found)


def pulling(subscription, id_label):
    return PeriodicImpulse(fire_interval=0.5) | beam.ParDo(Pull(subscription))


if __name__ == "__main__":
    connect = runners.connect
    runners.connect = lambda *arguments: connect(*arguments) and "dataflow"
    beam.io.ReadFromPubSub = pulling
    sys.exit(main())
