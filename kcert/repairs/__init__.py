"""Repairs: new links with which the answer is yes. `repair.Mending` is the way in.

A subgraph that keeps every cut below k has the same repairs as its graph, so all of this runs on a
skeleton. `problem` states what must hold, and finds the cuts that fall short of it. If any link is
allowed, `frank` or `pairing` chooses them. With costs, `covering` chooses among `candidates`.
With a `budget`, they protect what they can. `ordering` puts the chosen links in order. All of it
ends by one `deadline`.
"""
