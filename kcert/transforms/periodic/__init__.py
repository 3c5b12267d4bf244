"""The stages of `CertifyEvery`, which certifies an unbounded PCollection period after period.

    spread  ->  gate  ->  running sketch (keyed by block)  ->  certifier (keyed by period)

A *lot* is the updates of one batch and period. Its parcels go to their blocks under its id, and
only a small *receipt* goes to the gate's one key.

Only the gate sees the watermark and the clock. It gives each lot one period in all blocks, and
when it closes a period it tells every block how many parcels to expect. A block passes its sum on
once it has them all, and tells the certifier how many pieces to expect. So a period's sketch is
consistent in whatever order a runner delivers, and includes the blocks that got nothing.

Dataflow finds a step's saved state by the step's label. Flink finds it by the label of the step
before, and finds a timer by the number of transforms before it in the pipeline. So a job can be
restored only if no transform is added or renamed, not even a `Flatten`. That is why parcels cross
the gate's step too, untouched and under a key for each block.
"""
