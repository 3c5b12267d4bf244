"""The third step of reading: from a table's rows to changes of links. It opens no file.

`conversion` applies the `roles` of the columns to some `rows`: their tests (`conditions`), their
`operations`, labels and times. `batch` then applies --until, --snapshot-by and the like. The result
is updates, or `states` that the `resolvers` turn into updates. `links` sums such rows into the
links that are there, with their ids and shared risks, and `options` holds the reader flags.
"""
