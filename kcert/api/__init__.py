"""The public functions, one for each command, and `GraphSketch`.

`keywords` defines each option once. From that come the flags, the keys of a config file, the
keywords and their help. `options` merges and checks what was given.

A command's module has a `run`, which takes such options and returns a result with its notes. The
command line prints those, and the public function beside it logs the notes and returns the result.

Only `reading`, `in_memory`, `sites`, `local_sketch`, `scenarios` and `offers` call the readers,
besides `GraphSketch.update`.
"""
