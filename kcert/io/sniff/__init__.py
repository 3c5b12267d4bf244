"""The first step of reading: every guess about a file, made once and on a sample.

`detection.inspect` returns a `layout.Layout`: a reader that knows how to get the file's rows, and
the role of each column. `config` writes that out as flags.

1. `detection` tells the compression, the encoding and the format.
2. `text` (with `dialects` and `headers`), `records`, `columnar` or `documents` finds the columns,
   and makes a `sample.Sample` of the first rows.
3. `columns.choose` gives each column its role. `lookalikes` refuses tables that are no edge lists.
4. `preview` reads the first rows of all the inputs together, and `repeats` judges their repeats.

`vertex_lists` and `small_tables` do the same for lists of vertices, scenarios and candidates.

The guesses follow four rules about evidence. A flag outranks each of them.

1. A row is data, unless it is unlike the rows below it (`headers`).
2. A column holds labels, unless its name or values show it to be something else (`sample`).
3. The ends are the two columns of labels that names, shared values and position agree on (`ends`).
4. No column is ignored that could say that an edge is not there (`presence`).

Where the evidence is split, the run stops with a `Doubt`. The guesses are closed: scripts rely on
those that there are, and a new kind of file gets a flag or a rule, not a word list or a threshold.
"""
