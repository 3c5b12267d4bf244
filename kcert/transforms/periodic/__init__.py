"""Certificates of an unbounded stream, period after period.

    gate (one key)  ->  running sketch (a key a block)  ->  certifier (a key a period)

The gate alone looks at the clock. It gives each update one period for both of its ends, and when
it closes a period it tells every block how many parcels to expect. A block passes its sketch on
once it has them all, and tells the certifier how many pieces to expect. So a snapshot is
consistent in whatever order a runner delivers, and includes the blocks that got nothing.
"""
