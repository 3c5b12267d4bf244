"""The unbounded sources of `kcert stream`. Each says what is new since a stored position.

`feed` is the interface. A watched `folder`, a `kafka` topic and the `inbox` of pushed messages
implement it, and the other modules serve one of those.
"""
