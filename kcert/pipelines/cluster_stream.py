"""The cluster driver of a stream: a Beam pipeline in which periodic ticks start the rounds."""

import time
from typing import Any

import apache_beam as beam
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from kcert.streaming.feeds.inbox import Inbox
from kcert.streaming.job import Stream
from kcert.transforms import pubsub
from kcert.transforms.rounds import Rounds


def build(pipeline: beam.Pipeline, stream: Stream, source: str) -> None:
    """Add a stream to a pipeline. `source` is its URL, from which Pub/Sub is read."""
    seconds = stream.poll_seconds
    start = time.time() // seconds * seconds  # so that a poll follows each period
    ticks = pipeline | PeriodicImpulse(start, fire_interval=seconds)
    if isinstance(inbox := stream.feed, Inbox):
        messages = pipeline | "PubSub" >> pubsub.subscription(source)
        written = messages | "Inbox" >> pubsub.FillInbox(inbox)
        untyped = ticks | beam.Map(lambda _: None).with_output_types(Any)
        watermarks = (ticks, written) | pubsub.Watermarks(seconds)
        ticks = (untyped, watermarks) | beam.Flatten()
    _ = ticks | "Rounds" >> Rounds(stream)
