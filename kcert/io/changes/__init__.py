"""From a table's rows to changes of links."""
