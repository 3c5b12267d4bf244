"""The readers, which turn files into edge updates. `kcert.io.inputs` is the way in.

A file is first inspected, from its start, and then read in splits, perhaps on other machines:

1. `globs` expands the user's paths. `input_file` unpacks a file, and `lines` decodes its text.
2. `detection` tells its format. That format's module in `formats` makes a `source.FileSource`, and
   asks `tables` which columns hold the ends, the operation and the time.
3. `preview` reads the first rows of all the inputs, and `repeats` judges their repeated links.
4. `FileSource.parse` turns a split into batches of rows, bad rows (`rejects`) and `notes`.
5. `source.interpret` applies --until, --snapshot-by and the like to each batch. The result is
   `Updates`, or `States` that one of `kcert.io.changes.resolvers` turns into updates.

A confident answer to a misread file is the worst fault. Where a file could be read in two ways, the
readers stop with a `doubt.Doubt`, which names the flags that would settle it. `options` holds
the flags.
"""
