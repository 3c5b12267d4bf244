"""The second step of reading: a `reader.Reader` for each format, which gives Arrow rows.

A reader obeys what `kcert.io.sniff` has put in its fields, and does not know what the rows mean.

- Tables: `text_table` (with `dialect`) and `json_lines`. `workbook` gives text.
- Tables with a schema subclass `columnar.Columnar`: `parquet`, `orc`, and `avro` (with
  `avro_schema`). `delta` and `iceberg` give a `lake.DataFile` for each file of a table.
- Graph documents subclass `document.Document`, and only yield their vertices and edges:
  `adjacency`, `dot`, `gexf`, `gml`, `graphml`, `node_link`, `pajek` and `sif`. `sif` is the
  simplest to copy.
- Formats whose header numbers the vertices: `graphzeppelin`, `metis` and `numbered`.

`input_file` unpacks a file, `lines` decodes its text, and `rejects` reports its bad rows.
"""
